"""The figures of failover trials and of comparisons. Each has a bounded number of marks."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from analysis.page import style
from analysis.page.page import Figure
from analysis.stats.spans import Floats
from analysis.studies.failover.availability import Availability
from analysis.studies.failover.trials import Sample
from faultlab._core import numbers

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

_MARKS = 300
_LOGARITHMIC = 30  # Samples further apart than this factor cannot share a linear axis.


def _values(samples: Sequence[Sample]) -> list[tuple[Sample, Floats, str]]:
    """Those that have more than a summary, each with its colour."""
    return [
        (sample, sample.data, colour)
        for sample, colour in zip(samples, style.SERIES, strict=False)
        if isinstance(sample.data, np.ndarray) and sample.summary
    ]


def _thinned(values: Floats) -> tuple[Floats, Floats]:
    """Sorted values, and their ranks from 1."""
    places = np.unique(np.linspace(0, len(values) - 1, _MARKS).round().astype(int))
    return np.sort(values)[places], places + 1.0


def _in_unit(axis: "Axis", sample: Sample) -> None:
    if sample.unit == "s":
        style.duration_axis(axis)
    elif sample.unit == "ratio":
        style.percent_axis(axis)


def _scale(values: Floats) -> str:
    return "log" if values.min() > 0 and values.max() > _LOGARITHMIC * values.min() else "linear"


def _legend_name(axes: "Axes", sample: Sample) -> str:
    # matplotlib leaves out a label that starts with an underscore.
    return f"\u200b{style.label(axes, sample.name)}"


def trials(sample: Sample) -> Figure | None:
    shown = sample.trials[-_MARKS:]
    if not any(trial.gap_s for trial in shown):
        return None

    def draw(axes: "Axes") -> None:
        at = np.arange(len(shown)) + len(sample.trials) - len(shown) + 1
        parts = np.array([(*t.split, 0) if t.split else (0, 0, t.gap_s or 0) for t in shown]).T
        names = ("Detection", "Rerouting", "Gap, not split" if parts[0].any() else "Gap")
        colours = (style.BLUE, style.ORANGE, style.GREY if parts[0].any() else style.BLUE)
        if sample.partial:
            parts = np.array([(t.lost, (t.gap_s or 0) - t.lost, 0) for t in shown]).T
            names, colours = ("Lost", "Answered", ""), (style.BLUE, style.GREY, style.GREY)
        for part, below, name, colour in zip(parts, parts.cumsum(0) - parts, names, colours, strict=True):
            if (some := part > 0).any():
                axes.bar(at[some], part[some], bottom=below[some], color=colour, label=name)
        for outcome, marker, colour in (
            ("no_gap", "o", style.GREEN),
            ("no_recovery", "^", style.RED),
            ("unmeasured", "x", style.MUTED),
        ):
            if len(odd := at[[trial.outcome == outcome for trial in shown]]):
                height = np.full(len(odd), parts.sum(0).max() * (outcome == "no_recovery"))
                name = outcome.replace("_", " ").capitalize()
                axes.plot(odd, height, marker, color=colour, label=name, clip_on=False)
        axes.set(xlabel="Trial", xlim=(at[0] - 0.7, at[-1] + 0.7), ylim=(0, 1.06 * parts.sum(0).max()))
        axes.locator_params(axis="x", integer=True)
        axes.grid(False, axis="x")
        style.duration_axis(axes.yaxis)

    return Figure("Each trial's gap, from the first loss after the cut to the end of the last.", draw)


def histograms(samples: Sequence[Sample]) -> list[Figure]:
    def of(sample: Sample, values: Floats, colour: str) -> Figure:
        def draw(axes: "Axes") -> None:
            bins = int(np.clip(np.sqrt(len(values)) * 1.5, 5, 50))
            _, edges, _ = axes.hist(values, bins, color=colour, rwidth=0.92, label=_legend_name(axes, sample))
            mean, sd = values.mean(), values.std(ddof=1)
            x = np.linspace(min(edges[0], mean - 2.5 * sd), max(edges[-1], mean + 2.5 * sd), 120)
            x = x[x >= 0] if edges[0] >= 0 else x
            area = len(values) * (edges[1] - edges[0]) / (sd * np.sqrt(2 * np.pi))
            axes.plot(x, area * np.exp(-(((x - mean) / sd) ** 2) / 2), color=style.INK, lw=1, label="Normal")
            axes.set_ylabel("Count")
            axes.locator_params(axis="y", integer=True)
            _in_unit(axes.xaxis, sample)

        return Figure(f"{sample.name}: the values, and the normal curve of their mean and SD.", draw, 2.2)

    return [of(*side) for side in _values(samples) if side[0].summary and side[0].summary.normality]


def normal_plot(samples: Sequence[Sample]) -> Figure | None:
    sides = [side for side in _values(samples) if side[0].summary and side[0].summary.normality]

    def draw(axes: "Axes") -> None:
        axes.axline((0, 0), slope=1, color=style.GREY, lw=1)
        for sample, values, colour in sides:
            ordered, ranks = _thinned((values - values.mean()) / values.std(ddof=1))
            expected = ndtri((ranks - 0.375) / (len(values) + 0.25))
            axes.plot(expected, ordered, "o", ms=3.5, color=colour, label=_legend_name(axes, sample))
        axes.set(xlabel="Normal quantile", ylabel="SDs from the mean")

    return Figure("Values from a normal population lie along the line.", draw) if sides else None


def cumulative(samples: Sequence[Sample]) -> Figure | None:
    sides = _values(samples)

    def draw(axes: "Axes") -> None:
        for sample, values, colour in sides:
            ordered, ranks = _thinned(values)
            x, y = np.r_[ordered[0], ordered], np.r_[0, ranks / len(values)]
            axes.step(x, y, where="post", color=colour, label=_legend_name(axes, sample))
        axes.set_xscale(_scale(np.concatenate([values for _, values, _ in sides])))
        style.percent_axis(axes.yaxis)
        _in_unit(axes.xaxis, samples[0])

    return Figure("The share of each sample at or below a value.", draw) if sides else None


def means(samples: Sequence[Sample]) -> Figure:
    def draw(axes: "Axes") -> None:
        ends: list[float] = []
        for row, (sample, colour) in enumerate(zip(samples, style.SERIES, strict=False)):
            assert sample.summary
            ends += sample.summary.intervals.mean
            axes.plot(ends[-2:], [row, row], "|-", color=colour, lw=2.5, ms=10)
            axes.plot(sample.summary.moments.mean, row, "o", color=colour, ms=4)
        axes.set(xscale=_scale(np.array(ends)), ylim=(len(samples) - 0.4, -0.6))
        axes.set_yticks(range(len(samples)), [style.label(axes, sample.name) for sample in samples])
        _in_unit(axes.xaxis, samples[0])

    return Figure("Each mean, with its 95% interval.", draw, 1.3)


def pairs(samples: Sequence[Sample], first: Floats, second: Floats) -> Figure:
    def draw(axes: "Axes") -> None:
        both = np.array([first, second])[:, :_MARKS]
        at = np.arange(both.shape[1]) + 1
        axes.vlines(at, *both, color=style.GREY, lw=0.8)
        for sample, values, colour in zip(samples, both, style.SERIES, strict=False):
            axes.plot(at, values, "o", ms=4, color=colour, label=_legend_name(axes, sample))
        axes.set(xlabel="Pair", yscale=_scale(both))
        axes.locator_params(axis="x", integer=True)
        _in_unit(axes.yaxis, samples[0])

    return Figure("Each pair." if len(first) <= _MARKS else f"The first {_MARKS} pairs.", draw)


def standby(sides: Sequence[tuple[Sample, Availability]]) -> Figure:
    def draw(axes: "Axes") -> None:
        measured = [max(found.failover, 1e-4) for _, found in sides]
        times = np.geomspace(min(0.03, min(measured) / 3), max(300, 3 * max(measured)), 40)
        for chain in dict.fromkeys(found.standby for _, found in sides):
            axes.plot(times, [chain.unavailability(time) for time in times], color=style.GREY)
        for (sample, found), at, colour in zip(sides, measured, style.SERIES, strict=False):
            axes.plot(at, found.link, "o", color=colour, label=_legend_name(axes, sample))
        axes.set(xscale="log", xlabel="Mean failover time, 1/δ", ylabel="Availability")
        best = min(found.link for _, found in sides)
        axes.set_ylim(axes.get_ylim()[1], 0)
        like = max(best, axes.get_ylim()[0] / 10) * 10
        axes.yaxis.set_major_formatter(lambda value, _: numbers.availability(value, like=like))
        style.duration_axis(axes.xaxis)

    return Figure(
        "A link's availability against its failover time. Where the curve is flat, most downtime comes "
        "from both links being down.",
        draw,
    )
