"""The report of a capacity fit."""

import numpy as np

from analysis.page import style
from analysis.page.page import Figure, KeyFigure, Page, Part, Table, Tone
from analysis.studies.capacity.model import FALLS, Capacity, Limit
from faultlab._core.numbers import MISSING, duration, number, p_value, percent, span

_MOST_ROWS = 60


def _cpu(ratio: float | None) -> str:
    return percent(ratio, 5)


def _brief(seconds: float | None) -> str:
    return f"{number(seconds * 1e6, 4)} µs" if seconds and abs(seconds) < 1e-3 else duration(seconds)


def _sessions(limit: Limit) -> str:
    if limit.low is None:
        return MISSING
    return f"{limit.low:,} or more" if limit.high is None else f"{limit.low:,} to {limit.high:,}"


def capacity_page(capacity: Capacity) -> Page:
    lead, tone = _finding(capacity)
    page = Page(capacity.measurement.name, lead, tone, _key_figures(capacity), capacity.warnings)
    page.add("CPU against load", _figure(capacity, capacity.top), _levels(capacity), _linearity(capacity))
    if capacity.line.trend == "rises":
        farthest = max([*capacity.question.at, *(limit.sessions or 0 for limit in capacity.limits)])
        far = _figure(capacity, farthest) if farthest > capacity.top else None
        page.add("Projections", far, _limits(capacity), _projections(capacity))
        page.add("The M/M/1/K queue", *_queue(capacity))
        page.add("Model against measurement", *_check(capacity))
    return page


def _finding(capacity: Capacity) -> tuple[str, Tone]:
    line, limit = capacity.line, capacity.limits[0]
    if line.trend == "falls":
        return f"Nothing is projected, because {FALLS}.", "bad"
    if limit.sessions is None:
        return (
            "The CPU does not rise with the load by more than the noise, so nothing is projected. Measure "
            "for longer, over a wider range of loads, or on a device that has less other work."
        ), "unsure"
    if line.baseline >= limit.ceiling:
        return (
            f"With no sessions the CPU is already at {percent(line.baseline)}, which leaves no room under "
            f"{percent(limit.ceiling)}.",
            "bad",
        )
    words = f"The fitted line reaches {percent(limit.ceiling)} CPU at {limit.sessions:,} BFD sessions"
    if (reach := limit.sessions / capacity.top) > 1:
        words += f", {number(reach, 2)} times the highest measured load"
    if line.linear is False:
        return f"{words}; but the data are not linear.", "unsure"
    return f"{words}.", "neutral"


def _key_figures(capacity: Capacity) -> list[KeyFigure]:
    def within(text: str) -> str:
        return "" if text == MISSING else f"95% interval {text}"

    line, levels = capacity.line, capacity.measurement.levels
    keys = [
        KeyFigure(
            f"Sessions within {percent(limit.ceiling)}", f"{limit.sessions:,}", within(_sessions(limit))
        )
        for limit in capacity.limits
        if limit.sessions is not None
    ]
    hundred = span(line.slope_interval, lambda slope: percent(slope and 100 * slope))
    keys += [
        KeyFigure("Baseline", percent(line.baseline), within(span(line.interval(0), percent))),
        KeyFigure("CPU for 100 sessions", percent(100 * line.slope), within(hundred)),
    ]
    if capacity.demand:
        note = f"per packet, at {number(capacity.measurement.rate)} packets a second per session"
        keys.append(KeyFigure("Service demand", _brief(capacity.demand), note))
    keys += [
        KeyFigure(
            f"CPU at {n:,} sessions", _cpu(capacity.projected(n)), within(span(line.interval(n), percent))
        )
        for n in capacity.question.at
        if line.trend == "rises"
    ]
    if drops := [level.drops for level in levels if level.drops is not None]:
        keys.append(KeyFigure("False positives", f"{sum(drops):,}", "BFD drops with no fault injected"))
    return keys


def _figure(capacity: Capacity, end: float) -> Figure:
    line, levels, beyond = capacity.line, capacity.measurement.levels, end > capacity.top

    def draw(axes: style.Axes) -> None:
        x = np.linspace(0, 1.05 * end, 60)
        inside = [levels[0].sessions, capacity.top]
        if line.covariance is not None:
            low, high = np.array([line.interval(load) for load in x]).T
            axes.fill_between(x, low, high, color=style.BLUE, alpha=0.12, lw=0, label="95% band")
        axes.plot(x, [line.at(load) for load in x], "--", color=style.BLUE, lw=1)
        axes.plot(inside, [line.at(load) for load in inside], color=style.BLUE, label="Fitted line")
        shown = levels[:: 1 + len(levels) // 300]
        if not beyond and any(len(level.cpu) > 1 for level in shown):
            step = 1 + sum(len(level.cpu) for level in shown) // 600
            readings = np.array([(level.sessions, cpu) for level in shown for cpu in level.cpu[::step]])
            axes.plot(*readings.T, ".", ms=3, color=style.GREY, label="Readings")
        for some, marker, colour, name in (
            (shown, "o", style.ORANGE, "Measured"),
            (capacity.question.against[:300], "x", style.GREEN, "Other measurements"),
        ):
            if some:
                points = np.array([(level.sessions, level.mean) for level in some])
                axes.plot(*points.T, marker, ms=5, color=colour, label=name, clip_on=beyond)
        axes.set(xlabel="BFD sessions", ylabel="CPU")
        if beyond:
            _draw_limits(axes, capacity)
            axes.set(xlim=(0, x[-1]), ylim=(0, 1.08 * max(line.at(end), *capacity.question.ceilings)))
        else:
            axes.set_ylim(max(0.0, axes.get_ylim()[0]), min(1.0, axes.get_ylim()[1]))
        style.percent_axis(axes.yaxis)

    if beyond:
        return Figure("The line, extended to each ceiling. Nothing was measured where it is dashed.", draw)
    return Figure("The mean CPU at each level, and the line fitted to those means.", draw)


def _draw_limits(axes: style.Axes, capacity: Capacity) -> None:
    for limit in capacity.limits:
        axes.axhline(limit.ceiling, color=style.RED, lw=0.8)
        if limit.sessions:
            place = (limit.sessions, limit.ceiling)
            axes.plot(*place, "o", ms=4, color=style.RED)
            axes.annotate(f"{limit.sessions:,}", place, (-4, 3), textcoords="offset points", ha="right")


def _levels(capacity: Capacity) -> Table:
    levels = capacity.measurement.levels
    watched = any(level.drops is not None for level in levels)
    header = ["Sessions", "Readings", "CPU", "Line", *["False positives", "Sessions that dropped"] * watched]
    rows = [
        [
            number(level.sessions, 4),
            f"{len(level.cpu):,}",
            _cpu(level.mean),
            _cpu(capacity.line.at(level.sessions)),
            *[number(level.drops), number(level.dropped)] * watched,
        ]
        for level in levels[:_MOST_ROWS]
    ]
    return Table(header, rows, f"The lowest {_MOST_ROWS} levels." if len(levels) > _MOST_ROWS else "")


def _linearity(capacity: Capacity) -> str | None:
    if not capacity.line.linear:
        return None
    return "The levels are close enough to a straight line."


def _reach(capacity: Capacity, sessions: float) -> str:
    return f"{number(sessions / capacity.top, 2)} ×"


def _limits(capacity: Capacity) -> Table:
    rows = [
        [percent(limit.ceiling), f"{limit.sessions:,}", _sessions(limit), _reach(capacity, limit.sessions)]
        for limit in capacity.limits
        if limit.sessions is not None
    ]
    caption = "Reach is the number of sessions divided by the highest measured load."
    return Table(["CPU ceiling", "Most sessions", "95% interval", "Reach"], rows, caption)


def _projections(capacity: Capacity) -> Table | None:
    line = capacity.line
    rows = [
        [f"{n:,}", _cpu(line.at(n)), span(line.interval(n), percent), _reach(capacity, n)]
        for n in capacity.question.at
    ]
    return Table(["Sessions", "CPU needed", "95% interval", "Reach"], rows) if rows else None


def _queue(capacity: Capacity) -> list[Part]:
    loads = sorted({capacity.top, *capacity.question.at})
    queues = [queue for load in loads if (queue := capacity.queue(load))]
    if not queues:
        return ["The queue needs the packets a second that a session receives: give --rate or --bfd."]

    def rate(value: float) -> str:
        return f"{number(value, 6)}/s"

    rows = [
        [name, *(show(queue[key]) for queue in queues)]
        for name, key, show in (
            ("Arrival rate", "arrival_per_s", rate),
            ("Service rate", "service_per_s", rate),
            ("Mean time between arrivals", "mean_interarrival_s", _brief),
            ("Mean service time", "mean_service_s", _brief),
            ("Utilisation by BFD", "utilization", _cpu),
            ("With the baseline", "total_utilization", _cpu),
            ("Throughput", "throughput_per_s", rate),
            ("Response time", "response_time_s", _brief),
            ("Packets in the system", "mean_in_system", number),
            ("Discard probability", "discard_probability", number),
            ("Discards", "discards_per_s", rate),
        )
    ]
    caption = (
        f"K is {capacity.question.queue_size:,} packets, from --queue-size; it is not measured. The service "
        "demand is all of a session's CPU time, including sending, divided by the packets that the session "
        "receives."
    )
    return [Table(["", *(f"{number(load)} sessions" for load in loads)], rows, caption)]


def _check(capacity: Capacity) -> list[Part]:
    if not (check := capacity.check):
        return ["A paired t test needs four levels, or two or more other measurements with --against."]
    rows = [
        [number(sessions, 4), _cpu(model), _cpu(measured), percent(round(measured - model, 12))]
        for sessions, model, measured in zip(check.sessions, check.model, check.measured, strict=True)
    ]
    words = (
        "The model was not fitted to this table."
        if check.held_out
        else "A line cannot be tested on the points that it was fitted to, so the model here is the line "
        "through the lowest and highest levels alone."
    )
    test = check.test
    words += f" The mean difference is {percent(round(test.mean, 12))} of the CPU"
    if test.p is None:
        words += ", and the same at every level."
    else:
        words += (
            f" (95% interval {span(test.interval, percent)}): paired t {number(test.t)}, p {p_value(test.p)}."
        )
        if test.p >= 0.05:
            words += " The difference is not significant. With few levels, this is weak evidence."
    return [Table(["Sessions", "Model", "Measured", "Difference"], rows[:_MOST_ROWS]), words]
