"""The page of an SLA: the chance of missing it, and how the downtime of one window is distributed."""

from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from analysis.page import style
from analysis.page.page import Figure, KeyFigure, Page, Table
from analysis.studies.sla.risk import Bounded, Risk
from faultlab._core import numbers

if TYPE_CHECKING:
    from collections.abc import Callable

    from matplotlib.axes import Axes

    from analysis.models.exact.laws import Floats


def sla_page(title: str, risk: Risk) -> Page:
    terms, breach = risk.agreement, risk.breach
    target, window = f"{(100 * terms.target).normalize():f}%", numbers.duration(terms.window_s)
    chance = (
        _chance(breach.estimate) if breach.estimate or not breach.high else f"below {_chance(breach.high)}"
    )
    lead = f"The chance of missing {target} over {window} is {chance}"
    if 0 < breach.estimate < 0.2:
        lead += f": about one window in {numbers.number(float(f'{1 / breach.estimate:.2g}'))}"
    interval = f"95% interval {_chance(breach.low)} to {_chance(breach.high)}"
    figures = [
        KeyFigure("Chance of a miss", chance, interval if risk.events else risk.method),
        KeyFigure("Downtime allowed", numbers.duration(terms.allowed_s), f"in {window}"),
    ]
    if mean := risk.mean_downtime_s:
        figures.append(
            KeyFigure("Mean downtime", numbers.duration(mean.estimate), _span(mean) * bool(risk.events))
        )
    page = Page(title, f"{lead}.", "neutral", figures, [f"{w[0].upper()}{w[1:]}." for w in risk.warnings])
    caption = f"The chance that a window of {window} has more downtime than each amount."
    plot = Figure(caption, partial(_draw, risk, cache(risk.curve)), 3.2)
    page.add(
        "Downtime in one window",
        plot if breach.high or any(b.high for b in risk.percentiles.values()) else None,
        percentile_table(risk),
    )
    how = f"{risk.method}, over {risk.events:,} events" if risk.events else risk.method
    page.add(
        "Method",
        f"The result is {how}. The window begins at a random moment in the steady state, so it may begin "
        "during an outage. A window misses the target if it has more downtime than the target allows. The "
        "interval does not include errors in the model's own times.",
    )
    return page


def percentile_table(risk: Risk) -> Table:
    window, simulated = risk.agreement.window_s, bool(risk.events)
    rows = [
        [
            f"{percentile:g}%",
            numbers.duration(b.estimate),
            *[_span(b)] * simulated,
            numbers.availability(min(1.0, b.estimate / window)),
        ]
        for percentile, b in risk.percentiles.items()
    ]
    return Table(
        ["Share of windows", "Downtime at most", *["95% interval"] * simulated, "Availability at least"], rows
    )


def _chance(value: float) -> str:
    """Near 1, the digits that matter come after the nines."""
    if value > 0.99:
        return numbers.availability(1 - value) if value < 1 - 1e-7 else "over 99.9999%"
    return numbers.percent(value)


def _span(bounded: Bounded) -> str:
    return numbers.span((bounded.low, bounded.high), numbers.duration)


def _draw(risk: Risk, curve: "Callable[[], tuple[Floats, Floats]]", axes: "Axes") -> None:
    downtimes, chances = curve()
    allowed, breach = risk.agreement.allowed_s, risk.breach
    shown = [x for x in (*downtimes, allowed) if x > 0] or [risk.agreement.window_s]
    # The shortest outages would stretch the axis over decades in which the curve is flat.
    flat = downtimes[(chances > 0.99 * chances.max(initial=0)) & (downtimes > 0)]
    left = min(flat.max(initial=min(shown)), allowed or np.inf) / 2
    if len(downtimes):
        floor = min(chances[chances > 0].min(initial=1), breach.low or 1) / 10
        drawstyle = "steps-post" if risk.events else "default"
        axes.plot(
            np.maximum(downtimes, left), np.maximum(chances, floor), color=style.BLUE, drawstyle=drawstyle
        )
        axes.set_ylim(bottom=3 * floor)
    if allowed:
        axes.axvline(allowed, color=style.RED, linewidth=1, linestyle="--", label="allowed")
    if allowed and breach.estimate:
        axes.plot([allowed] * 2, [breach.low, breach.high], color=style.RED)
        axes.plot(allowed, breach.estimate, "o", color=style.RED, label="chance of a miss")
    axes.set(xscale="log", yscale="log", xlabel="downtime in the window", ylabel="chance of more")
    axes.set_xlim(left, 1.5 * max(shown))
    axes.set_ylim(top=min(1.5, 3 * max(chances.max(initial=0), breach.high) or 1))
    style.duration_axis(axes.xaxis)
    axes.yaxis.set_major_formatter(lambda value, _: numbers.percent(value))
    axes.yaxis.set_minor_formatter("")
