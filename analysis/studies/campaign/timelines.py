"""When the system and each component was down: the whole run, and a close view of its first outages."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.page import style
from analysis.page.page import Figure
from analysis.stats import spans
from analysis.stats.record import Spans
from analysis.stats.spans import Ruler
from analysis.studies.campaign.history import History

MOST_COMPONENTS = 10
MOST_BARS = 200
"""With more spans than this in a lane, every lane is drawn in `SLICES`, which keeps the page small."""
SLICES = 160
CLOSE_OUTAGES = 8
_HALF = 0.33


@dataclass(frozen=True)
class _Lane:
    name: str
    down: Spans
    known: Spans
    colour: str


def timelines(history: History) -> list[Figure]:
    if not (track := history.observed or history.injected):
        return []
    start, end = history.watched[0, 0], history.watched[-1, 1]
    skips = bool(len(history.record.jumps))
    figures = [_figure(history, start, end, "The whole run, with downtime marked.", in_model_time=skips)]
    if len(outages := track.outages) > (0 if skips else 4 * CLOSE_OUTAGES):
        first, last = outages[0, 0], outages[:CLOSE_OUTAGES, 1].max()
        margin = 0.04 * (last - first) or 1.0
        caption = f"A close view of the first outages{', without the time that the clock skipped' * skips}."
        figures.append(_figure(history, max(start, first - margin), min(end, last + margin), caption))
    return figures


def _figure(history: History, start: float, end: float, caption: str, in_model_time: bool = False) -> Figure:
    window = np.array([[start, end]])
    tracks = (("Observed", history.observed, style.BLUE), ("Injected", history.injected, style.ORANGE))
    lanes = [_Lane(name, t.outages, t.clock.within, colour) for name, t, colour in tracks if t]
    names = list(history.faults)
    if len(names) > MOST_COMPONENTS:
        wall = Ruler(spans.intersection(history.watched, window))
        down = {name: wall.measure(history.faults[name]) for name in names}
        longest = set(sorted(names, key=lambda name: -down[name])[:MOST_COMPONENTS])
        names = [name for name in names if name in longest and down[name]]
        caption += f" It shows the {len(names)} of {len(down):,} components that were down longest."
    lanes += [_Lane(name, history.faults[name], history.watched, style.MUTED) for name in names]
    sliced = any(spans.meets(lane.down, window).sum() > MOST_BARS for lane in lanes)
    if sliced:
        caption += (
            " The height of a bar is the downtime in that part of the run, relative to the highest bar in "
            "its row."
        )
    run = history.watched.flat[[0, -1]].reshape(1, 2)
    ruler = history.clock(run) if in_model_time else Ruler(run)

    def draw(axes: style.Axes) -> None:
        _draw(axes, lanes, window, ruler, sliced)
        axes.set_xlabel("Model time" if in_model_time else "Wall time")

    return Figure(caption, draw, 0.75 + 0.26 * len(lanes))


def _draw(axes: style.Axes, lanes: list[_Lane], window: Spans, ruler: Ruler, sliced: bool) -> None:
    start, end = ruler.until(window[0])
    label = "Unknown"
    for y, lane in enumerate(lanes):
        known = spans.intersection(lane.known, window)
        down = ruler.until(spans.intersection(lane.down, known))
        _bars(axes, y, ruler.until(window), color="#f0f3f7", linewidth=0)
        unknown = ruler.until(spans.lasting(spans.without(window, known)))
        if np.diff(unknown).sum() > (end - start) / 1000:
            # Gaps too near each other to tell apart are drawn as one.
            unknown = spans.join(unknown, np.diff(spans.gaps(unknown)[1:-1])[:, 0] < (end - start) / 1000)
            _bars(axes, y, unknown, facecolor="white", edgecolor=style.GREY, hatch="/////", lw=0, label=label)
            label = ""
        if sliced:
            edges = np.linspace(start, end, SLICES + 1)
            share = np.diff(Ruler(down).until(edges))
            top = y + _HALF - 2 * _HALF * share / (share.max() or 1.0)
            axes.stairs(top, edges, baseline=y + _HALF, fill=True, color=lane.colour, linewidth=0)
        elif len(down):
            _bars(axes, y, down, color=lane.colour, linewidth=0.3)  # the outline keeps the shortest visible
    axes.set_yticks(range(len(lanes)), [style.label(axes, lane.name) for lane in lanes])
    axes.set(xlim=(start, end), ylim=(len(lanes) - 0.4, -0.5))
    axes.grid(False)
    style.duration_axis(axes.xaxis)


def _bars(axes: style.Axes, y: int, bars: Spans, **look: Any) -> None:
    """All in one path, which is a tenth the size of one path for each."""
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    heights = np.broadcast_to(y + _HALF * np.array([-1, -1, 1, 1]), (len(bars), 4))
    corners = np.stack([bars[:, [0, 1, 1, 0]], heights], axis=2)
    axes.add_artist(PathPatch(Path.make_compound_path_from_polys(corners), **look))
