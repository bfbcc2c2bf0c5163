"""The report of a fit: each distribution against the log, and how sure the availability is."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from analysis.page import style
from analysis.page.page import Figure, KeyFigure, Page, Table
from analysis.stats.intervals import Bounds
from analysis.studies.fit.component import NOUNS, interval_text, quality_text
from analysis.studies.fit.families import Lognormal, Weibull
from analysis.studies.fit.system import SystemFit
from analysis.studies.fit.times import FEW, REJECTS, TimeFit, shown_longer, survival
from faultlab._core import numbers
from faultlab._core.units import YEAR

MOST_PLOTTED = 8
_MOST_STEPS = 400
_COLUMNS = (
    "Ended: the periods whose end was seen. Off by: the largest gap between the fitted curve and the log's. "
    f"The exponential is kept unless p < {REJECTS}; with fewer than {FEW} periods it is not tested."
)


def fit_page(fit: SystemFit) -> Page:
    failures = sum(c.failures for c in fit.components)
    page = Page(f"Fit of {fit.name}", "The log has too few failures and repairs for a playbook.", "unsure")
    page.warnings = fit.warnings()
    page.key_figures = [
        KeyFigure("Failures", f"{failures:,}"),
        KeyFigure("Components fitted", f"{len(fit.fitted):,} of {len(fit.components):,}"),
    ]
    for key, noun in NOUNS.items():
        rows = [(c.name, *_row(c.times[key])) for c in fit.components]
        header = ["Component", "Ended", "Distribution", "Mean", "95% interval", "Off by", "p"]
        page.add(noun.capitalize(), Table(header, rows, _COLUMNS))
    if fit.up:
        _add_availability(page, fit)
    plotted = sorted(fit.components, key=lambda c: -c.failures)[:MOST_PLOTTED]
    for component in plotted:
        figures = [
            Figure(
                f"The {NOUNS[key]} of {component.name}: {quality_text(time)}.", partial(_draw_fit, time, key)
            )
            for key, time in component.times.items()
            if time.law and time.periods and np.count_nonzero(time.periods.whole) > 1
        ]
        page.add(f"Component {component.name}", *figures)
    if len(fit.components) > len(plotted):
        page.add("Other components", f"Only the {MOST_PLOTTED} with the most failures are plotted.")
    return page


def _name(fit: TimeFit) -> str:
    if isinstance(fit.law, Lognormal):
        return f"lognormal, sd {numbers.duration(fit.law.sd)}"
    if fit.law and fit.family == "weibull":
        return f"Weibull, shape {numbers.number(fit.law.form)}"
    return "exponential" if fit.law else numbers.MISSING


def _row(fit: TimeFit) -> tuple[str, ...]:
    mean = numbers.duration(fit.law.mean if fit.law else None)
    off = numbers.percent(fit.distance, 2) + " (poor)" * fit.poor
    return f"{fit.events:,}", _name(fit), mean, interval_text(fit), off, numbers.p_value(fit.exponential_p)


def _add_availability(page: Page, fit: SystemFit) -> None:
    estimate, interval = numbers.availability(fit.unavailability), numbers.availability_range(fit.interval)
    page.lead = f"The fitted playbook has an availability of {estimate}; its 95% interval is {interval}."
    page.tone = "neutral"
    yearly = numbers.yearly_downtime
    page.key_figures[:0] = [
        KeyFigure("Availability", estimate, interval),
        KeyFigure("Downtime a year", yearly(fit.unavailability), numbers.span(fit.interval, yearly)),
    ]
    swings = fit.swings(10)
    rows = [
        (f"{name}.{key}", *map(yearly, ends), numbers.availability_range(ends)) for name, key, ends in swings
    ]
    page.add(
        "Uncertainty of the availability",
        "Each fitted mean is uncertain. To show the effect, the means are drawn at random many times, and "
        "the playbook is solved for each draw. Components count as independent, each with its own crew.",
        Figure("The range of long-run downtime that agrees with the log.", partial(_draw_spread, fit)),
        Figure(
            "How the downtime changes when one mean moves across its 95% interval. The longest bar matters "
            "most.",
            partial(_draw_swings, swings, fit.unavailability),
            0.9 + 0.28 * len(swings),
        ),
        Table(["Mean", "Least downtime a year", "Most downtime a year", "Availability"], rows),
    )


def _downtime_axis(axes: style.Axes, low: float, high: float) -> None:
    if high > 20 * low > 0:
        axes.set_xscale("log")
        axes.set_xlim(low / 1.2, high * 1.2)
    elif high > low:
        axes.set_xlim(max(0, low - (high - low) / 20), high + (high - low) / 20)
    style.duration_axis(axes.xaxis)
    axes.set_xlabel("Downtime a year")
    axes.grid(False, axis="y")


def _draw_spread(fit: SystemFit, axes: style.Axes) -> None:
    draws, logged = fit.draws * YEAR, fit.logged_unavailability
    marks = [*np.quantile(draws, [0.002, 0.995]), *(YEAR * x for x in (*fit.interval, logged) if x)]
    low, high = min(marks), max(marks)
    edges = (np.geomspace if high > 20 * low > 0 else np.linspace)(low, high, 50)
    axes.axvspan(YEAR * fit.interval[0], YEAR * fit.interval[1], color=style.FAINT, label="95% interval")
    axes.stairs(np.histogram(draws, edges)[0] / len(draws), edges, fill=True, color=style.BLUE, alpha=0.7)
    axes.axvline(fit.unavailability * YEAR, color=style.INK, label="Playbook")
    if logged:
        axes.axvline(logged * YEAR, color=style.ORANGE, linestyle="--", label="In the log")
    style.percent_axis(axes.yaxis)
    axes.set_ylabel("Share of draws")
    _downtime_axis(axes, low, high)


def _draw_swings(swings: Sequence[tuple[str, str, Bounds]], estimate: float, axes: style.Axes) -> None:
    lows, highs = np.array([ends for *_, ends in swings]).T * YEAR
    axes.barh(range(len(swings)), highs - lows, 0.6, lows)
    axes.set_yticks(range(len(swings)), [f"{style.label(axes, name)}.{key}" for name, key, _ in swings])
    axes.invert_yaxis()
    axes.axvline(estimate * YEAR, color=style.INK)
    _downtime_axis(axes, lows.min(), highs.max())


def _draw_fit(fit: TimeFit, key: str, axes: style.Axes) -> None:
    assert fit.law and fit.periods
    lengths, longer, _ = survival(fit.periods)
    kept = np.unique(np.linspace(0, len(lengths) - 1, _MOST_STEPS).round().astype(int))
    low, high = max(lengths[lengths > 0].min(initial=fit.law.mean), fit.periods.tick) / 2, lengths[-1] * 1.5
    x = np.geomspace(low, high := max(high, 4 * low), 200)
    steps = np.maximum(np.r_[low, lengths[kept]], low)
    axes.step(steps, np.r_[1, longer[kept]], where="post", color=style.INK, linewidth=1.1, label="In the log")
    # A step of the log is level for a whole tick, and the curve should pass through its middle.
    middles = np.maximum(x - fit.periods.tick / 2, 0)
    axes.plot(x, shown_longer(fit.law, fit.periods, middles), color=style.BLUE, label=f"Fit: {_name(fit)}")
    if fit.family != "exponential":
        plain = shown_longer(Weibull(fit.total / fit.events, 1), fit.periods, middles)
        axes.plot(x, plain, color=style.GREY, linestyle="--", label="Exponential")
    axes.set_xscale("log")
    axes.set(
        xlim=(low, high), ylim=(0, 1.03), xlabel=NOUNS[key].capitalize(), ylabel="Share that last longer"
    )
    style.duration_axis(axes.xaxis)
    style.percent_axis(axes.yaxis)
