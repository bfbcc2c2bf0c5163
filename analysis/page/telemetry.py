"""The sections that a report gains from its run's collectors."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from analysis.page import style
from analysis.page.page import Figure, Page, Table
from analysis.stats import spans
from analysis.stats.record import Spans
from analysis.stats.telemetry import Collected, Series
from faultlab._core.numbers import count, number, percent

_POINTS, _MOST_ROWS = 500, 20


def add_telemetry(page: Page, collected: Sequence[Collected], watched: Spans, swept: bool) -> None:
    """Sessions that were `swept` came and went by design, so their drops are not listed."""
    if cpus := [c for c in collected if c.processors]:
        caption = "The mean of each device's processors. The line breaks where a poll was missed."
        plot = _over_time({c.name: (c.cpu, c) for c in cpus}, watched, np.mean, "CPU")
        page.add("CPU", Figure(caption, plot, 2.4), _processors(cpus))
    if routers := [c for c in collected if c.sessions]:
        plot = _over_time({c.name: (c.sessions_up, c) for c in routers}, watched, np.min, "Sessions up")
        table = None if swept else _sessions(routers)
        page.add("BFD", Figure("The lowest number of sessions that were up.", plot, 2.0), table)
    for collector in collected:
        if collector.missed:
            cause = Counter(cause for _, cause in collector.missed).most_common(1)[0][0]
            missed = count(len(collector.missed), "poll")
            page.warnings.append(f"The collector {collector.name} missed {missed}: {cause.rstrip('.')}.")


def _over_time(
    lines: Mapping[str, tuple[Series, Collected]], watched: Spans, merge: Callable[..., object], name: str
) -> Callable[[style.Axes], None]:
    def draw(axes: style.Axes) -> None:
        began = min(series[0, 0] for series, _ in lines.values())
        for label, (series, collector) in list(lines.items())[: len(style.SERIES)]:
            breaks = np.r_[[at for at, _ in collector.missed], spans.gaps(watched)[1:-1, 0]]
            times, values = _merged(series, np.sort(breaks), merge).T
            steps = "default" if name == "CPU" else "steps-post"
            shown = f"\u200b{style.label(axes, label)}"  # matplotlib drops a label that starts with _
            axes.plot(times - began, values, ".-", ms=1.5, lw=1.2, drawstyle=steps, label=shown)
        axes.set(xlabel="Time since the first poll", ylabel=name, ylim=(0, 1.05 * axes.get_ylim()[1]))
        style.duration_axis(axes.xaxis)
        if name == "CPU":
            style.percent_axis(axes.yaxis)
        else:
            axes.locator_params(axis="y", integer=True)

    return draw


def _merged(series: Series, breaks: spans.Floats, merge: Callable[..., object]) -> Series:
    """A bounded number of points, with one that is not a number wherever a break lies between two."""
    parts = np.array_split(series, min(len(series), _POINTS))
    points = np.array([(part[0, 0], merge(part[:, 1])) for part in parts])
    broken = np.flatnonzero(np.diff(np.searchsorted(breaks, points[:, 0])))
    return np.insert(points, broken + 1, np.nan, axis=0)


def _processors(collected: Sequence[Collected]) -> Table:
    found = [(c.name, name, series[:, 1]) for c in collected for name, series in c.processors.items()]
    found.sort(key=lambda row: -row[2].mean())
    rows = [
        [device, name, f"{len(cpu):,}", percent(cpu.mean()), percent(cpu.max())]
        for device, name, cpu in found[:_MOST_ROWS]
    ]
    caption = f"The busiest {_MOST_ROWS} of {len(found):,}." if len(found) > _MOST_ROWS else ""
    return Table(["Collector", "Processor", "Readings", "Mean", "Peak"], rows, caption)


def _sessions(collected: Sequence[Collected]) -> Table:
    found = sorted(((c.drops(s), c, s) for c in collected for s in c.sessions), key=lambda row: -row[0])
    most = (
        _MOST_ROWS if len(found) <= _MOST_ROWS else max(5, min(_MOST_ROWS, sum(n > 0 for n, _, _ in found)))
    )
    rows = [
        [session, c.name, percent(c.sessions[session][:, 1].mean(), 4), f"{drops:,}", number(c.rate(session))]
        for drops, c, session in found[:most]
    ]
    caption = f"The {most} of {len(found):,} sessions that went down most often." if len(found) > most else ""
    return Table(["Session", "Collector", "Polls up", "Times down", "Packets in a second"], rows, caption)
