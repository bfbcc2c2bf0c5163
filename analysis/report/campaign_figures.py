"""The figures of a campaign's report. Each has a bounded number of marks, however long the run."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from scipy.special import ndtr

from analysis import spans
from analysis.estimate import Estimate
from analysis.history import History, Track
from analysis.record import Spans
from analysis.report import numbers, style
from analysis.report.page import Figure
from analysis.spans import Floats, Ruler
from analysis.validation import Validation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = {"Observed": style.BLUE, "Injected": style.ORANGE, "At real speed": style.GREEN}
MOST_LANES = 10
MOST_BARS = 400
"""A lane with more spans than this is drawn as the share of downtime in each of so many slices."""


@dataclass(frozen=True)
class Share:
    name: str
    seconds: float
    kind: Literal["component", "others", "recovery", "unexplained"]


def estimates(v: Validation) -> list[tuple[str, Estimate]]:
    real = None if v.real_speed is v.observed else v.real_speed
    named = (("Injected", v.injected), ("Observed", v.observed), ("At real speed", real))
    return [(name, estimate) for name, estimate in named if estimate]


def _availability_axis(axes: "Axes", which: Literal["x", "y"], low: float, high: float) -> None:
    """Values are unavailabilities, so that they keep their digits; the labels are availabilities."""
    margin = 0.06 * (high - low) or 0.01
    axes.set(**{f"{which}lim": (high + margin, low - margin), f"{which}label": "Availability"})
    digits = max(0, int(np.ceil(-np.log10(margin * 100))))

    def label(value: float, _: object) -> str:
        if not -1e-9 * margin <= value <= 1 + 1e-9:
            return ""
        if digits > 8:
            return f"1 − {value:.3g}"
        return f"{100 - 100 * value:.{digits + 1}f}".rstrip("0").rstrip(".") + "%"

    (axes.xaxis if which == "x" else axes.yaxis).set_major_formatter(label)


def _draw_model(axes: "Axes", v: Validation, vertical: bool) -> list[float]:
    """Returns the values that the axis must reach."""
    if not (model := v.prediction):
        return []
    line, band = (axes.axvline, axes.axvspan) if vertical else (axes.axhline, axes.axhspan)
    line(model.unavailability, color=style.INK, linestyle=(0, (4, 2)), linewidth=1.2, label="Model", zorder=4)
    if model.interval:
        band(*model.interval, color=style.INK, alpha=0.08, linewidth=0)
    return [model.unavailability, *(model.interval or ())]


def intervals(v: Validation) -> Figure:
    rows = estimates(v)

    def draw(axes: "Axes") -> None:
        reach = _draw_model(axes, v, vertical=True)
        for y, (name, estimate) in enumerate(rows):
            colour, relied = _COLOURS[name], estimate.interval
            axes.plot(relied, [y, y], color=colour, alpha=0.4, linewidth=13, solid_capstyle="butt")
            axes.plot(estimate.unavailability, y, "o", color=colour, markersize=8, mec="white", zorder=5)
            reach += relied
            other = estimate.keesee if estimate.method == "robust" else estimate.robust
            if other and other != relied:
                axes.plot(other, [y + 0.27] * 2, "|-", color=colour, linewidth=1, markersize=4)
                reach += other
        axes.set_yticks(range(len(rows)), [name for name, _ in rows], color=style.INK)
        axes.set_ylim(len(rows) - 0.4, -0.6)
        axes.grid(False, axis="y")
        axes.locator_params(axis="x", nbins=3 if style.is_narrow(axes) else 8)
        _availability_axis(axes, "x", min(reach), max(reach))

    caption = (
        f"Each dot is an estimate, and its band the {numbers.percent(v.confidence, 6)} interval to rely on."
    )
    if any(e.robust not in (None, e.keesee) for _, e in rows):
        caption += " The thin line is the other of the two intervals, Keesee's or the robust one."
    return Figure(caption, draw, 0.95 + 0.5 * len(rows))


def timeline(v: Validation) -> Figure | None:
    if not (history := v.history):
        return None
    shown = min(len(history.faults), MOST_LANES)

    def draw(axes: "Axes") -> None:
        start, end = history.watched[0, 0], history.watched[-1, 1]
        lanes = _lanes(history)
        for y, (_, down, known, colour) in enumerate(lanes):
            axes.broken_barh([(0, end - start)], (y - 0.33, 0.66), color="#f0f3f7", linewidth=0)
            _draw_lane(axes, y, spans.intersection(down, known) - start, end - start, colour)
            unknown = spans.lasting(spans.without(np.array([[start, end]]), known))
            _draw_lane(axes, y, unknown - start, end - start, style.PURPLE)
            if len(unknown) and not axes.get_legend_handles_labels()[0]:
                axes.fill([], [], color=style.PURPLE, label="Unknown")
        axes.set_yticks(range(len(lanes)), [style.label(axes, lane[0]) for lane in lanes])
        axes.set(xlim=(0, end - start), ylim=(len(lanes) - 0.4, -0.5), xlabel="Wall time")
        axes.grid(False)
        style.duration_axis(axes.xaxis)

    caption = "Marks show when the system, and each component, was down."
    if len(history.faults) > shown:
        caption += f" These are the {shown} of {len(history.faults):,} components that were down longest."
    if max(map(len, [*history.faults.values(), v.track.outages if v.track else ()])) > MOST_BARS:
        caption += " In a crowded lane, height is the share of downtime, relative to the lane's worst."
    return Figure(caption, draw, 0.9 + 0.26 * (shown + bool(history.observed) + bool(history.injected)))


def _lanes(history: History) -> list[tuple[str, Spans, Spans, str]]:
    tracks = (("Observed", history.observed), ("Injected", history.injected))
    wall = Ruler(history.watched)
    longest = set(sorted(history.faults, key=lambda name: -wall.measure(history.faults[name]))[:MOST_LANES])
    return [(name, t.outages, t.clock.within, _COLOURS[name]) for name, t in tracks if t] + [
        (name, down, history.watched, style.MUTED) for name, down in history.faults.items() if name in longest
    ]


def _draw_lane(axes: "Axes", y: int, down: Spans, length: float, colour: str) -> None:
    if len(down) > MOST_BARS:
        edges = np.linspace(0, length, MOST_BARS + 1)
        share = np.diff(Ruler(down).until(edges))
        top = y + 0.33 - 0.66 * share / (share.max() or 1.0)
        axes.stairs(top, edges, baseline=y + 0.33, fill=True, color=colour, linewidth=0)
    elif len(down):
        # The outline keeps the shortest outage visible.
        bars = [(start, end - start) for start, end in down]
        axes.broken_barh(bars, (y - 0.33, 0.66), color=colour, linewidth=0.25)


def convergence(v: Validation) -> Figure | None:
    if not (track := v.track) or not v.estimate or v.estimate.method == "one_sided" or v.outages < 3:
        return None
    final, name = v.estimate, v.basis.title()

    def draw(axes: "Axes") -> None:
        if not running:
            running.extend(_running(v, track))
        points = [*running, final]
        x = [estimate.outages for estimate in points]
        low, high = np.array([(e.robust if final.method == "robust" else e.keesee) for e in points]).T
        values = np.array([estimate.unavailability for estimate in points])
        reach = _draw_model(axes, v, vertical=False)
        axes.plot(x, values, color=_COLOURS[name], label=name)
        label = f"{'Robust' if final.method == 'robust' else 'Keesee'} interval"
        axes.fill_between(x, low, high, color=_COLOURS[name], alpha=0.18, linewidth=0, label=label)
        # The first few intervals are so wide that they would flatten the rest.
        settled = np.array(x) >= 0.15 * final.outages
        reach += [low[settled].min(), high[settled].max()]
        _availability_axis(axes, "y", min(reach), max(reach))
        axes.set(xlim=(0, final.outages), xlabel="Outages so far")
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.locator_params(axis="x", integer=True)

    running: list[Estimate] = []
    return Figure("The estimate and its interval, had the run ended after so many outages.", draw)


def _running(v: Validation, track: Track) -> list[Estimate]:
    total = len(track.downs)
    steps = np.unique(np.linspace(1, total - 1, 120 if total < 5000 else 30).astype(int))
    found = (v.estimator.from_periods(np.append(track.ups[:n], 0.0), track.downs[:n]) for n in steps)
    return [estimate for estimate in found if estimate and estimate.method != "one_sided"]


def lengths(v: Validation) -> Figure | None:
    if not (track := v.track) or np.count_nonzero(track.downs) < 3:
        return None
    downs, name = track.downs, v.basis.title()
    logs = np.log(downs[downs > 0])

    def draw(axes: "Axes") -> None:
        low, high = np.exp([max(logs.min(), np.median(logs) - 7) - 0.4, logs.max() + 0.4])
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
        axes.set_xlabel("Length in model time")
        style.duration_axis(axes.xaxis)
        style.percent_axis(axes.yaxis)

    mean, median, sd, longest = map(
        numbers.duration, (downs.mean(), np.median(downs), downs.std(ddof=1), downs.max())
    )
    return Figure(f"Mean {mean}, median {median}, standard deviation {sd}, longest {longest}.", draw)


def shares(rows: Sequence[Share]) -> Figure:
    colours = {
        "component": style.MUTED,
        "others": style.GREY,
        "recovery": style.BLUE,
        "unexplained": style.RED,
    }
    shown = [row for row in rows if row.seconds > 0]

    def draw(axes: "Axes") -> None:
        ratios = np.array([row.seconds for row in shown]) / sum(row.seconds for row in shown)
        bars = axes.barh(range(len(shown)), ratios, 0.66, color=[colours[row.kind] for row in shown])
        axes.bar_label(bars, [numbers.percent(ratio) for ratio in ratios], padding=4, color=style.MUTED)
        axes.set_yticks(range(len(shown)), [style.label(axes, row.name) for row in shown], color=style.INK)
        axes.set(ylim=(len(shown) - 0.5, -0.5), xlim=(0, 1.25 * ratios.max()), xticks=[])
        axes.spines["bottom"].set_visible(False)
        axes.grid(False)

    return Figure("Each cause's share of the downtime.", draw, 0.2 + 0.27 * len(shown))
