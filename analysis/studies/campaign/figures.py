"""The figures of a campaign's report. Each has a bounded number of marks, however long the run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtr

from analysis.page import style
from analysis.page.page import Figure
from analysis.stats.estimate import Estimate
from analysis.stats.spans import Floats
from analysis.studies.campaign.history import Track
from analysis.studies.campaign.validation import Validation
from faultlab._core import numbers
from faultlab._core.units import YEAR

_COLOURS = {"Observed": style.BLUE, "Injected": style.ORANGE, "At real speed": style.GREEN}


@dataclass(frozen=True)
class Share:
    name: str
    seconds: float
    kind: Literal["component", "left out", "others", "recovery", "unexplained"]


def estimates(v: Validation) -> list[tuple[str, Estimate]]:
    real = None if v.real_speed is v.observed else v.real_speed
    named = {"Injected": v.injected, "Observed": v.observed, "At real speed": real}
    return [(name, estimate) for name, estimate in (named | {v.basis.title(): v.judged}).items() if estimate]


def _unit(v: Validation) -> float:
    """What an unavailability is multiplied by to be drawn."""
    return YEAR if v.scale.yearly else 1.0


def _axis(axes: style.Axes, v: Validation, which: Literal["x", "y"], reach: Sequence[float]) -> None:
    """`reach` holds the unavailabilities that must show."""
    if not v.scale.yearly:
        _availability_axis(axes, which, min(reach), max(reach))
        return
    least, low, high = (YEAR * x for x in (min(filter(None, reach)), min(reach), max(reach)))
    if high > 20 * least:
        margin = (high / least) ** 0.08
        axes.set(**{f"{which}scale": "log", f"{which}lim": (least / margin, high * margin)})
    else:
        margin = 0.06 * (high - low) or 0.06 * high
        axes.set(**{f"{which}lim": (max(0.0, low - margin), high + margin)})
    axes.set(**{f"{which}label": "Downtime a year"})
    style.duration_axis(axes.xaxis if which == "x" else axes.yaxis)


def _availability_axis(axes: style.Axes, which: Literal["x", "y"], low: float, high: float) -> None:
    """Values are unavailabilities, so that they keep their digits; the labels are availabilities."""
    margin = 0.06 * (high - low) or 0.01
    axes.set(**{f"{which}lim": (high + margin, low - margin), f"{which}label": "Availability"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    axes.locator_params(axis=which, steps=[1, 2, 5, 10])

    def label(value: float, _: object) -> str:
        step = float(np.diff(axis.get_majorticklocs()[:2])[0])
        decimals = max(0, -math.floor(math.log10(100 * abs(step)) + 1e-6))
        if not -1e-6 * margin <= value <= 1 + 1e-9:
            return ""
        return f"1 − {abs(value):.3g}" if decimals > 9 else f"{abs(100 - 100 * value):.{decimals}f}%"

    axis.set_major_formatter(label)


def _draw_model(axes: style.Axes, v: Validation, vertical: bool) -> list[float]:
    """Returns the values that the axis must reach."""
    if not (model := v.prediction) or v.target is None:
        return []
    line, band = (axes.axvline, axes.axvspan) if vertical else (axes.axhline, axes.axhspan)
    line(
        v.target * _unit(v),
        color=style.INK,
        linestyle=(0, (4, 2)),
        linewidth=1.2,
        label=None if vertical else "Model",
        zorder=4,
    )
    if model.interval:
        band(*np.multiply(model.interval, _unit(v)), color=style.INK, alpha=0.08, linewidth=0)
    return [v.target, *(model.interval or ())]


def intervals(v: Validation) -> Figure:
    rows, unit = estimates(v), _unit(v)

    def draw(axes: style.Axes) -> None:
        reach = _draw_model(axes, v, vertical=True)
        for y, (name, estimate) in enumerate(rows):
            colour, relied = _COLOURS[name], estimate.interval
            band = np.multiply(relied, unit)
            axes.plot(band, [y, y], color=colour, alpha=0.4, linewidth=13, solid_capstyle="butt")
            dot = estimate.unavailability * unit
            axes.plot(dot, y, "o", color=colour, markersize=8, mec="white", zorder=5)
            reach += [*relied, estimate.unavailability]
            other = estimate.keesee if estimate.method == "robust" else estimate.robust
            if other and other != relied:
                axes.plot(
                    np.multiply(other, unit), [y + 0.27] * 2, "|-", color=colour, linewidth=1, markersize=4
                )
                reach += other
        if v.target is not None:
            top = (v.target * unit, -0.6)
            axes.annotate(
                "Model", top, (0, 3), textcoords="offset points", ha="center", annotation_clip=False
            )
        axes.set_yticks(range(len(rows)), [name for name, _ in rows], color=style.INK)
        axes.set_ylim(len(rows) - 0.4, -0.6)
        axes.grid(False, axis="y")
        axes.locator_params(axis="x", nbins=3 if style.is_narrow(axes) else 8)
        _axis(axes, v, "x", reach)

    caption = (
        f"Each dot is an estimate. Its band is the {numbers.percent(v.confidence, 6)} interval that the "
        "report uses."
    )
    if any(e.robust not in (None, e.keesee) for _, e in rows):
        caption += " The thin line is the other of the two intervals, Keesee's or the robust one."
    return Figure(caption, draw, 0.85 + 0.5 * len(rows))


def convergence(v: Validation) -> Figure | None:
    if not (track := v.track) or not v.estimate or v.estimate.method == "one_sided" or v.outages < 3:
        return None
    final, name = v.estimate, v.basis.title()

    def draw(axes: style.Axes) -> None:
        if not running:
            running.extend(_running(v, track))
        points = [*running, final]
        x = [estimate.outages for estimate in points]
        low, high = np.array([(e.robust if final.method == "robust" else e.keesee) for e in points]).T
        values = np.array([estimate.unavailability for estimate in points])
        reach = _draw_model(axes, v, vertical=False)
        axes.plot(x, values * _unit(v), color=_COLOURS[name], label=name)
        label = f"{'Robust' if final.method == 'robust' else 'Keesee'} interval"
        band = low * _unit(v), high * _unit(v)
        axes.fill_between(x, *band, color=_COLOURS[name], alpha=0.18, linewidth=0, label=label)
        # The first few intervals are so wide that they would flatten the rest.
        settled = np.array(x) >= 0.2 * final.outages
        reach += [low[settled].min(), high[settled].max()]
        _axis(axes, v, "y", reach)
        axes.set(xlim=(0, final.outages), xlabel="Outages so far")
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.locator_params(axis="x", integer=True)

    running: list[Estimate] = []
    caption = "The estimate and its interval after each number of outages."
    return Figure(
        caption + " This interval is based only on the outages that were seen." * (v.judged != final), draw
    )


def _running(v: Validation, track: Track) -> list[Estimate]:
    total = len(track.downs)
    steps = np.unique(np.linspace(0, total - 1, 120 if total < 5000 else 30).astype(int)[1:].clip(min=1))
    found = (v.estimator.from_periods(np.append(track.ups[:n], 0.0), track.downs[:n]) for n in steps)
    return [estimate for estimate in found if estimate and estimate.method != "one_sided"]


def lengths(v: Validation) -> Figure | None:
    if not (track := v.track) or np.count_nonzero(track.downs) < 3:
        return None
    downs, name = track.downs, v.basis.title()
    logs = np.log(downs[downs > 0])

    def draw(axes: style.Axes) -> None:
        low, high = np.exp([max(logs.min(), np.quantile(logs, 0.15) - 2) - 0.4, logs.max() + 0.4])
        x = np.geomspace(low, high, 400)

        def longer(sample: Floats) -> Floats:
            return 1 - np.searchsorted(np.sort(sample), x, "right") / len(sample)

        axes.step(x, longer(downs), where="post", color=_COLOURS[name], linewidth=2, label=name, zorder=3)
        if v.history and v.history.observed and (injected := v.history.injected) and len(injected.downs):
            axes.step(x, longer(injected.downs), where="post", color=style.ORANGE, label="Injected")
        fit = np.exp(-x / downs.mean())
        axes.plot(x, fit, "--", color=style.INK, linewidth=1.1, label="Exponential fit", zorder=4)
        if logs.std() > 1e-6:
            fit = ndtr((logs.mean() - np.log(x)) / logs.std()) * len(logs) / len(downs)
            axes.plot(x, fit, ":", color=style.MUTED, linewidth=1.3, label="Lognormal fit", zorder=4)
        axes.set(xscale="log", xlim=(low, high), ylim=(0, 1.03), ylabel="Outages that last longer")
        axes.set_xlabel("Length in model time" if v.accelerated else "Length")
        style.duration_axis(axes.xaxis)
        style.percent_axis(axes.yaxis)

    mean, median, sd, longest = map(
        numbers.duration, (downs.mean(), np.median(downs), downs.std(ddof=1), downs.max())
    )
    return Figure(f"Mean {mean}, median {median}, standard deviation {sd}, longest {longest}.", draw)


def shares(rows: Sequence[Share]) -> Figure:
    colours = {
        "component": style.MUTED,
        "left out": style.RED,
        "others": style.GREY,
        "recovery": style.BLUE,
        "unexplained": style.PURPLE,
    }
    shown = [row for row in rows if row.seconds > 0]

    def draw(axes: style.Axes) -> None:
        ratios = np.array([row.seconds for row in shown]) / sum(row.seconds for row in shown)
        bars = axes.barh(range(len(shown)), ratios, 0.66, color=[colours[row.kind] for row in shown])
        axes.bar_label(bars, [numbers.share(ratio) for ratio in ratios], padding=4, color=style.MUTED)
        axes.set_yticks(range(len(shown)), [style.label(axes, row.name) for row in shown], color=style.INK)
        axes.set(ylim=(len(shown) - 0.5, -0.5), xlim=(0, 1.25 * ratios.max()), xticks=[])
        axes.spines["bottom"].set_visible(False)
        axes.grid(False)

    return Figure("Each cause's share of the downtime.", draw, 0.2 + 0.27 * len(shown))
