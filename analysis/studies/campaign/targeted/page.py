"""The report of a targeted run."""

from analysis.page import style
from analysis.page.page import VERDICT_TONES, Figure, KeyFigure, Page, Section, Table
from analysis.studies.campaign.reactions_page import reaction_parts
from analysis.studies.campaign.scale import Scale
from analysis.studies.campaign.targeted.validation import TargetedValidation
from analysis.studies.campaign.timelines import timelines
from analysis.system.structure import spell
from faultlab._core.numbers import count, duration, nines, percent
from faultlab._core.units import YEAR


def targeted_page(v: TargetedValidation) -> Page:
    page = Page(
        v.record.name, v.sentence, VERDICT_TONES.get(v.verdict, "neutral"), _key_figures(v), v.warnings
    )
    if v.observed:
        page.add("Reactions", *reaction_parts(v.rows, v.estimate * YEAR), _method(v))
        page.add("Model and measurement", _beside(v), _reasoning(v))
    if v.trials:
        page.add("The trials, in wall time", *timelines(v.history))
    watched = v.history.clock(v.history.watched).total
    facts = {
        "Schedule": f"targeted, {count(len(v.trials), 'trial')} in {duration(watched)}",
        "System expression": spell(v.experiment.system.up)[:400],
        "Probes": "; ".join(f"{name}, every {duration(p.every)}" for name, p in v.record.probes.items())[
            :400
        ],
        **v.record.facts,
        **({"Model": v.prediction.method} if v.prediction else {}),
    }
    page.closing.append(Section("How this was made", [Table((), list(facts.items()))]))
    return page


def _key_figures(v: TargetedValidation) -> list[KeyFigure]:
    keys, scale = [], v.scale
    if v.observed:
        keys.append(
            KeyFigure(
                f"Measured {scale.noun}", scale.show(v.estimate), f"95% interval {scale.span(v.interval)}"
            )
        )
    if v.prediction:
        keys.append(KeyFigure("Model", scale.show(v.prediction.unavailability), v.prediction.method))
    if v.observed:
        keys.append(KeyFigure("Demonstrated", scale.show(v.demonstrated), "worst case, with 95% confidence"))
        good, tried, least = v.success
        if tried:
            keys.append(KeyFigure("Failover success", f"{good:,} of {tried:,}", f"at least {percent(least)}"))
        other = Scale(not scale.yearly).show(v.estimate).removesuffix(" a year")
        keys.append(
            KeyFigure(
                "Availability" if scale.yearly else "Downtime a year", other, f"{nines(v.estimate)} nines"
            )
        )
    tried = sum(len(m.by_event) for m in v.groups)
    return [*keys, KeyFigure("Trials", f"{len(v.trials):,}", f"of {count(tried, 'reaction')}")]


def _method(v: TargetedValidation) -> str:
    words = (
        "The model gives how often each reaction happens. The lab measures the downtime that it causes. If "
        "the service stayed down, the downtime is the model's mean time until the next failure or repair."
    )
    if v.experiment.rates.sampled:
        words += " There are too many reactions to try them all, so the rare ones were sampled."
    return words


def _reasoning(v: TargetedValidation) -> str:
    words = (
        "The estimate and its interval assume that the system always reacts as it did in the trials. The "
        "demonstrated bound also includes problems that the trials could have missed. After n successful "
        "failovers, up to 3 in n may still fail, and a reaction that was never tried may be an outage."
    )
    if v.prediction:
        words += (
            f" A model is validated when the whole interval is within {percent(v.tolerance)} of its "
            "downtime, and refuted when the whole interval is outside that range."
        )
    return words


def _beside(v: TargetedValidation) -> Figure:
    def draw(axes: style.Axes) -> None:
        low, high, estimate, bound = (YEAR * x for x in (*v.interval, v.estimate, v.demonstrated))
        reach = [low, high, bound]
        if v.prediction and (model := v.prediction.unavailability * YEAR):
            band = model * max(1 - v.tolerance, 0.01), model * (1 + v.tolerance)
            axes.axvspan(*band, color=style.INK, alpha=0.08, linewidth=0, label="Tolerance")
            axes.axvline(model, color=style.INK, linestyle=(0, (4, 2)), linewidth=1.2, label="Model")
            reach += band
        least, most = min(filter(None, reach), default=1.0), max(*reach, 1e-9)
        margin = max(most / least, 2) ** 0.06
        axes.plot(
            [max(low, least / 10), high], [0, 0], color=style.BLUE, alpha=0.4, lw=13, solid_capstyle="butt"
        )
        axes.plot(estimate, 0, "o", color=style.BLUE, markersize=8, mec="white", zorder=5)
        axes.plot([least / margin, bound], [1, 1], color=style.ORANGE, linewidth=2)
        axes.plot(bound, 1, "|", color=style.ORANGE, markersize=14, mew=2)
        axes.set(
            xscale="log", xlim=(least / margin, most * margin), ylim=(1.6, -0.6), xlabel="Downtime a year"
        )
        axes.set_yticks([0, 1], ["Measured", "Demonstrated"], color=style.INK)
        axes.grid(False, axis="y")
        style.duration_axis(axes.xaxis)

    return Figure(
        "The estimate with its 95% interval, and the worst case that the trials cannot rule out.", draw, 2.0
    )
