"""The report of a campaign, a log or a study's totals."""

from datetime import UTC, datetime

import numpy as np

from analysis.page.page import VERDICT_TONES, KeyFigure, Page, Part, Section, Table
from analysis.stats import spans
from analysis.stats.estimate import SIGNIFICANCE, TESTABLE, Estimate
from analysis.stats.intervals import Bounds
from analysis.studies.campaign import blame, coverage, figures
from analysis.studies.campaign.history import History
from analysis.studies.campaign.reactions_page import reaction_parts
from analysis.studies.campaign.scale import Scale
from analysis.studies.campaign.timelines import timelines
from analysis.studies.campaign.validation import Validation
from analysis.system.structure import spell
from faultlab._core import numbers
from faultlab._core.numbers import availability, availability_range, count, duration, number, percent

_METHODS = {"keesee": "Keesee", "robust": "robust", "one_sided": "one-sided"}
MOST_ROWS = 12


def campaign_page(validation: Validation) -> Page:
    """Sections added to it with `Page.add` come before the closing account of how it was made."""
    v = validation
    page = Page(
        v.record.name, v.sentence, VERDICT_TONES.get(v.verdict, "neutral"), _key_figures(v), v.warnings
    )
    page.add("Reactions", *reaction_parts(v.reactions))
    if v.observed or v.injected:
        title = "Model and measurement" if v.prediction else "The measurement"
        page.add(title, figures.intervals(v), _availabilities(v), _reasoning(v), coverage.account(v))
    if v.history and v.amended and v.estimate:
        page.add("Timeline", *timelines(v.history))
        page.add("How the estimate converged", figures.convergence(v))
        page.add("Outage lengths", figures.lengths(v), _exponential(v.estimate))
        page.add("What caused the downtime", *_causes(v, v.amended))
        page.add("Recovery", *_recovery(v))
        page.add("Injection delay", _lateness(v.history))
    page.closing.append(Section("How this was made", [_facts(v)]))
    return page


def _key_figures(v: Validation) -> list[KeyFigure]:
    keys, scale = [], v.scale
    if estimate := v.judged:
        bounds = f"{percent(v.confidence, 6)} interval {scale.span(estimate.interval)}"
        keys.append(KeyFigure(f"{v.basis.title()} {scale.noun}", scale.show(estimate.unavailability), bounds))
    if (model := v.prediction) and v.target is not None:
        note = (
            f"for a run that starts with new components; {scale.show(model.unavailability)} in the long run"
        )
        keys.append(
            KeyFigure(
                "Model", scale.show(v.target), model.method if v.target == model.unavailability else note
            )
        )
    if v.exercised is not None:
        keys.append(KeyFigure("Exercised", f"{v.exercised:.0%}", "of the model's downtime"))
    if v.bias and (real := v.real_speed):
        keys.append(KeyFigure("At real speed", scale.show(real.unavailability), scale.span(real.interval)))
    if v.observed and (injected := v.injected):
        note = f"{count(injected.outages, 'outage')} by the system expression"
        keys.append(KeyFigure(f"Injected {scale.noun}", scale.show(injected.unavailability), note))
    if not estimate:
        return keys
    mean = f"{duration(estimate.down_s / v.outages)} on average, " if estimate.down_s else ""
    time = f"in {duration(estimate.up_s + estimate.down_s)}{' of model time' * v.accelerated}"
    failovers = [row for row in v.reactions if row.kind == "failover" and row.lost_s]
    keys.append(KeyFigure("Outages", f"{v.outages:,}", time if failovers else mean + time))
    for row in sorted(failovers, key=lambda row: -row.yearly_s)[:3]:
        note = f"on average, over {count(row.trials, 'failure')}"
        keys.append(KeyFigure(f"Failover of {row.component}", duration(row.lost_s), note))
    if estimate.down_s:
        nines = f"{numbers.nines(estimate.unavailability)} nines"
        other = Scale(not scale.yearly).show(estimate.unavailability).removesuffix(" a year")
        keys.append(KeyFigure("Availability" if scale.yearly else "Downtime a year", other, nines))
    if v.recovery and v.recovery.overhead_s is not None:
        note = "per outage, in wall time"
        if v.recovery.margin_s is not None:
            note = f"± {duration(v.recovery.margin_s)} {note}"
        keys.append(KeyFigure("Recovery overhead", duration(v.recovery.overhead_s), note))
    return keys


def _availabilities(v: Validation) -> Table:
    def row(name: str, unavailability: float, *bounds: Bounds | None) -> list[str]:
        nines, yearly = numbers.nines(unavailability), numbers.yearly_downtime(unavailability)
        if v.scale.yearly:
            shown = (numbers.span(each, numbers.yearly_downtime) for each in bounds)
            return [name, yearly, *shown, nines, availability(unavailability)]
        return [name, availability(unavailability), *map(availability_range, bounds), nines, yearly]

    rows = [row(name, e.unavailability, e.keesee, e.robust) for name, e in figures.estimates(v)]
    caption = f"Intervals are at {percent(v.confidence, 6)} confidence."
    if model := v.prediction:
        if v.target and v.target != model.unavailability:
            rows.insert(0, row("Model, with new components", v.target, None, None))
        rows.insert(0, row("Model", model.unavailability, None, None))
        if model.interval:
            caption += f" The model was simulated: its own interval is {v.scale.span(model.interval)}."
    first, last = ("Availability", "Downtime a year")[:: -1 if v.scale.yearly else 1]
    return Table(["", first, "Keesee", "Robust", "Nines", last], rows, caption)


def _reasoning(v: Validation) -> str | None:
    if not (estimate := v.judged):
        return None
    subject = "The verdict uses" if v.prediction else "Use"
    words = f"{subject} the {_METHODS[estimate.method]} interval of the {v.basis} {v.scale.noun}"
    if estimate.method == "one_sided":
        return f"{words}. {_one_sided(v, estimate)}"
    if v.estimate and estimate != v.estimate:
        room = "the time factor's bias" if v.unstretched else "rare outages that such a run may miss"
        words += f". The outages that were seen give {v.scale.span(v.estimate.interval)}; "
        words += f"the interval is wider because of {room}."
    elif estimate.robust is None:
        words += ". Only totals are known, so there is no robust interval and no test of Keesee's assumption "
        words += "that times are exponential; with long-tailed outages the interval is too narrow."
    elif estimate.method == "keesee":
        words += ", because up periods and outages both pass the test for exponential times."
    elif estimate.outages < TESTABLE:
        words += f", because fewer than {TESTABLE} outages are too few to test for exponential times."
    elif min(estimate.up_p or 0, estimate.down_p or 0) < SIGNIFICANCE:
        words += ", because Keesee's interval assumes exponential times, and these are not."
    else:
        words += ", because outages come in clusters, and Keesee's interval assumes that they do not."
    own = (
        " With the simulation's own error, the interval"
        if v.prediction and v.prediction.interval
        else " The interval"
    )
    words += f"{own} extends up to {percent(v.precision, 2)} from the measured downtime"
    if not v.prediction:
        return f"{words}."
    return (
        f"{words}. A model outside the interval is refuted. A model inside it is validated when this "
        f"distance is {percent(v.tolerance)} or less."
    )


def _one_sided(v: Validation, estimate: Estimate) -> str:
    if not estimate.up_s:
        return "The outage never ended, so there is only an upper bound on the availability."
    if assumed := v.estimator.mean_down_s:
        return (
            "No downtime was measured, so the run only limits how often outages happen. The bound on the "
            f"availability assumes that an outage lasts {duration(assumed)} on average."
        )
    return "No downtime was measured and the length of an outage is unknown, so there is no lower bound."


def _exponential(estimate: Estimate) -> str | None:
    def result(p: float) -> str:
        shown = "p < 0.001" if p < 0.001 else f"p = {number(p, 2)}"
        return f"{'pass as' if p >= SIGNIFICANCE else 'are not'} exponential ({shown})"

    if estimate.down_p is None or estimate.up_p is None:
        return None
    return (
        f"By the Cramér–von Mises test, the outages {result(estimate.down_p)}, and the up periods "
        f"{result(estimate.up_p)}."
    )


def _causes(v: Validation, history: History) -> list[Part]:
    if not (v.estimate and v.estimate.down_s) or history.injected is None:
        return []
    downtime, total = blame.downtime(history, v.recovery), v.estimate.down_s
    ranked = sorted({**downtime.components, **downtime.reactions}.items(), key=lambda item: -item[1])
    shown = ranked if len(ranked) <= MOST_ROWS else ranked[: MOST_ROWS - 1]
    left_out = set(v.missing_dependencies)
    shares = [figures.Share(name, s, "left out" if name in left_out else "component") for name, s in shown]
    if rest := ranked[len(shown) :]:
        shares.append(figures.Share(f"{len(rest):,} others", sum(s for _, s in rest), "others"))
    if v.recovery:
        unexplained = max(round(downtime.unexplained_s - sum(downtime.reactions.values()), 6), 0.0)
        shares.append(figures.Share("Recovery", downtime.recovery_s, "recovery"))
        shares.append(figures.Share("Unexplained", unexplained, "unexplained"))
    rows = [
        [
            s.name + " (a dependency left out)" * (s.kind == "left out"),
            duration(s.seconds),
            numbers.share(s.seconds / total),
        ]
        for s in shares
    ]
    caption = "Components that are down together share the time."
    if v.recovery:
        caption += (
            " Recovery is the time from a repair until the service is back. An unexplained outage did not "
            "follow any injected event."
        )
    header = ["Cause", f"Downtime{' (model time)' * v.accelerated}", "Share"]
    return [figures.shares(shares), Table(header, [*rows, ["Total", duration(total), "100%"]], caption)]


def _recovery(v: Validation) -> list[Part]:
    if not (recovery := v.recovery) or not v.history or not v.track:
        return []
    parts: list[Part] = []
    if (overhead := recovery.overhead_s) is not None:
        margin = "" if recovery.margin_s is None else f" ± {duration(recovery.margin_s)}"
        words = (
            f"Over {count(recovery.samples, 'outage')}, the observed outage was longer than the injected "
            f"one by {duration(overhead)}{margin} on average, in wall time. The probes measure each start "
            f"and end to within {duration(v.history.resolution_s)}."
        )
        if abs(overhead) <= (recovery.margin_s or 0):
            words += " This overhead is not significantly different from zero."
        if v.history.record.factor != 1 and (real := v.real_speed):
            words += (
                " With planned downtime scaled by the clock, and every real delay kept at its true length, "
                f"the {v.scale.noun} at real speed is {v.scale.show(real.unavailability)} "
                f"({v.scale.span(real.interval)})."
            )
        parts.append(words)
    wall = v.track.clock.wall()
    cases = [
        ("Observed, while `system` says up", len(recovery.unexplained), wall.measure(recovery.unexplained)),
        ("Injected, but the service stayed up", len(recovery.survived), wall.measure(recovery.survived)),
        ("Injected, but too short for the probes", recovery.missed, None),
        ("Injected before the service had recovered", recovery.merged, None),
    ]
    if rows := [[case, f"{n:,}", duration(seconds)] for case, n, seconds in cases if n]:
        caption = "Such an outage may be a failover, or a dependency that the expression lacks."
        parts.append(
            Table(
                ["Unmatched outages", "Count", "Wall time"],
                rows,
                caption * bool(len(recovery.unexplained)),
            )
        )
    return parts


def _lateness(history: History) -> Table | None:
    rows = [
        [name, f"{len(late):,}", *map(duration, np.quantile(late, [0.5, 0.95, 1]))]
        for name, late in zip(("Fault applied", "Fault lifted"), history.lateness(), strict=True)
        if len(late)
    ]
    caption = "Wall time from when an event was due until it took effect."
    return Table(["Event", "Count", "Median", "95th percentile", "Worst"], rows, caption) if rows else None


_EARLIEST_DATE = 1e8  # A log with no dates counts from zero, which is not 1970.


def _facts(v: Validation) -> Table:
    rows = [["Source", "totals of uptime, downtime and outages"]]
    if history := v.history:
        record, rows = history.record, []
        if len(watched := history.watched):
            start, end = (
                f"{datetime.fromtimestamp(t, UTC):%Y-%m-%d %H:%M:%S}" for t in watched.flat[[0, -1]]
            )
            if watched[0, 0] > _EARLIEST_DATE:
                rows.append(["Period", f"{start} to {end} UTC"])
            wall = spans.Ruler(watched).total
            gaps = f", with {count(len(watched) - 1, 'gap')}" * (len(watched) > 1)
            rows.append(["Watched", f"{duration(wall)} of wall time{gaps}"])
        adaptive = f"adaptive, with {count(len(record.jumps), 'jump')}"
        rows.append(["Clock", adaptive if record.adaptive else f"time factor {number(record.factor, 6)}"])
        if record.up is not None:
            rows.append(["System expression", _cut(spell(record.up))])
            faults = sum(int(spans.meets(rows, watched).sum()) for rows in record.faults.values())
            rows.append(["Injected", f"{count(faults, 'fault')} in {count(len(record.faults), 'component')}"])
        if probes := [f"{name}, every {duration(p.every)}" for name, p in record.probes.items() if p.every]:
            rows.append(["Probes", _cut("; ".join(probes))])
        rows += [[label, words] for label, words in record.facts.items()]
    if v.prediction:
        rows.append(["Model", v.prediction.method])
    return Table((), rows)


def _cut(words: str, longest: int = 400) -> str:
    return words if len(words) <= longest else f"{words[:longest]}…"
