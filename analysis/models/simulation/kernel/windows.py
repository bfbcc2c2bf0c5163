"""Walks that measure how often a window of time holds more downtime than is allowed.

Every moment is the start of a window. A window is *breached* at the instant when its downtime passes the
allowance, so each stretch of an outage earns the length of all the starts that it breaches. That depends on
the past alone, and its long-run share of the time is the chance that is sought.

Where that is rare, the stream sends out biased walks as in `walks`, and they split as their *excess* grows:
the recent downtime, less a steady leak. A walk is at *rest*, and ends, when it is home with no excess.
"""

import math
from typing import Any

from analysis.models.simulation.kernel import layout as o
from analysis.models.simulation.kernel.compiling import entry, helper, hot, part
from analysis.models.simulation.kernel.draws import draw_beyond
from analysis.models.simulation.kernel.layout import Array, Guide, Interpreter, Stream, Table, Window
from analysis.models.simulation.kernel.markings import reenter, step_outside
from analysis.models.simulation.kernel.walks import (
    MOMENT,
    STATE,
    copies_of,
    elapse,
    force,
    next_event,
    put,
    take,
)

_REDRAW, _REST = -2, -3
"""In place of an edge: the walk stopped at a level, to draw afresh what is left of its clocks; or at rest."""


@helper
def _enter(me: Array, past: Array, down: bool) -> bool:
    """Note the start or the end of an outage. False if there is no room for it."""
    if down and not me[o.IS_DOWN]:
        count = int(me[o.COUNT])
        if count == len(past):
            return False
        past[count, o.GAP], past[count, o.START] = me[o.NOW] - me[o.LAST_END], me[o.NOW]
        past[count, o.BEFORE] = me[o.DOWNTIME]
        me[o.COUNT] += 1
    elif me[o.IS_DOWN] and not down:
        me[o.LAST_END] = me[o.NOW]
    me[o.IS_DOWN] = down
    return True


@helper
def _spend(me: Array, past: Array, terms: Array, time: float) -> float:
    """Let time pass. Gives the length of the starts whose windows are breached meanwhile."""
    now, total, allowed = me[o.NOW], me[o.DOWNTIME], terms[o.ALLOWED]
    me[o.NOW] += time
    me[o.EXCESS] = min(allowed, max(0.0, me[o.EXCESS] + (me[o.IS_DOWN] - terms[o.LEAK]) * time))
    if not me[o.IS_DOWN]:
        return 0.0
    me[o.DOWNTIME] = after = total + time
    breached, last = 0.0, int(me[o.COUNT]) - 1
    for i in range(int(me[o.OLDEST]), last + 1):
        me[o.OLDEST], before = i, past[i, o.BEFORE]
        if before + allowed >= after:
            break
        end = past[i + 1, o.BEFORE] if i < last else after
        spare = terms[o.WINDOW] - (now - past[i, o.START] + before + allowed - total)
        if spare > 0:
            # The starts in the gap before this outage are breached together, and those within it in turn.
            breached += min(past[i, o.GAP], spare) if before + allowed >= total else 0.0
            breached += max(0.0, min(end, after - allowed) - max(before, total - allowed))
        if end + allowed > after:
            break
    return breached


@helper
def _make_room(me: Array, past: Array, window: float) -> bool:
    """Drop the outages that no open window holds, and count time from now, so that it keeps its digits.

    False if too many outages are left.
    """
    if me[o.NOW] <= 64 * window and 2 * me[o.COUNT] <= len(past):
        return True
    first, count = int(me[o.OLDEST]), int(me[o.COUNT])
    while first + 1 < count and past[first + 1, o.START] - past[first + 1, o.GAP] < me[o.NOW] - window:
        first += 1
    for i in range(first, count):
        past[i - first, o.GAP], past[i - first, o.START] = past[i, o.GAP], past[i, o.START] - me[o.NOW]
        past[i - first, o.BEFORE] = past[i, o.BEFORE] - me[o.DOWNTIME]
    me[o.LAST_END] -= me[o.NOW]
    me[o.OLDEST], me[o.COUNT], me[o.NOW], me[o.DOWNTIME] = 0, count - first, 0, 0
    return 4 * (count - first) <= len(past)


@helper
def _count(me: Array, bins: Array, window: float, time: float) -> None:
    """Cut time into windows that do not overlap, and sort them by their downtime."""
    if time < me[o.LEFT]:
        me[o.LEFT] -= time
        me[o.IN_WINDOW] += time * me[o.IS_DOWN]
        return
    downtime = me[o.IN_WINDOW] + me[o.LEFT] * me[o.IS_DOWN]
    if me[o.WARM]:
        i = max(1, len(bins) - 1 + int(o.BINS_A_DECADE * math.log10(downtime / window))) if downtime else 0
        bins[i, 0] += 1
        bins[i, 1] += downtime
    rest = (time - me[o.LEFT]) % window
    whole, i = (time - me[o.LEFT] - rest) / window, len(bins) - 1 if me[o.IS_DOWN] else 0
    bins[i, 0] += whole
    bins[i, 1] += whole * window * me[o.IS_DOWN]
    me[o.LEFT], me[o.IN_WINDOW], me[o.WARM] = window - rest, rest * me[o.IS_DOWN], 1


@hot
def _pass(w: Window, down: bool, time: float, earns: bool) -> None:
    """A stretch of the stream's own time."""
    _enter(w.me, w.past, down)
    breached = _spend(w.me, w.past, w.terms, time)
    if w.me[o.WARM]:
        w.times[0] += time
        w.times[1] += time * down
        w.earned[0] += breached * earns
    _count(w.me, w.bins, w.terms[o.WINDOW], time)


@entry
def replay(w: Window, stretches: Array) -> Any:
    """Add to `w` the times up and down, in turn, of a walk that is already done. Gives 0 or `NO_ROOM`."""
    for i in range(len(stretches)):
        if stretches[i] > 0:
            if not _make_room(w.me, w.past, w.terms[o.WINDOW]):
                return o.NO_ROOM
            _pass(w, i & 1 == 1, stretches[i], i >= 0)
    return 0


@helper
def _redraw(t: Table, s: Stream, state: int) -> None:
    """Copies of a walk would otherwise all end their outage at the same instant."""
    for timer in range(len(t.timers)):
        law, a, b = t.timers[timer, o.LAW], t.laws[2 * timer], t.laws[2 * timer + 1]
        for i in range(t.needs[state, timer, o.RUNNING]):
            clock = t.timers[timer, o.OFFSET] + 2 * i + 1
            age = s.clocks[clock + 1] - s.clocks[clock]
            length = draw_beyond(law, a, b, t.laws, s.random, age)
            if length > age:
                s.clocks[clock], s.clocks[clock + 1] = length - age, length


@helper
def _until_rest(t: Table, w: Window, state: int, home: int) -> Any:
    """How long a walk must stay in this state to be at rest. Without a home, any state that is up will do."""
    if t.values[state, 0] or not t.paces[state, o.STAY] or (home >= 0 and state != home):
        return math.inf
    return w.me[o.EXCESS] / w.terms[o.LEAK]


@helper
def _wait(n: Interpreter, s: Stream, g: Guide, w: Window, depth: int, walk: tuple[float, ...]) -> None:
    put(g.waiting, g.saved, depth, s.clocks, walk)
    for place in range(len(n.marking) if walk[STATE] == s.at[o.SLOT] else 0):
        w.markings[depth, place] = n.marking[place]


@part
def _biased_cycle(n: Interpreter, t: Table, s: Stream, g: Guide, w: Window, start: int) -> Any:  # noqa: C901 (one biased walk's life, in order)
    """From rest to rest. The stream itself waits at the bottom, and is taken up last."""
    depth, steps, slot, me = 1, 0, s.at[o.SLOT], w.me
    me[o.RANK], me[o.HIGHEST] = 1, 0
    w.reached[0] += 1
    _wait(n, s, g, w, steps - steps, (float(start), -1.0, 1.0, 1.0, 2.0, 0.0))
    while True:
        top = depth - 1
        depth, state, edge, weight, carry = take(g.waiting, g.saved, top, s.clocks)
        if state == slot:
            reenter(n, t, slot, w.markings, top)
        if depth == 0:
            s.at[o.EVENTS] += steps
            return 0
        if edge >= 0:
            # The walk that forced this one has earned for that time.
            _spend(me, w.past, w.terms, g.waiting[top, MOMENT])
            me[o.RANK] = g.gains[edge]
        weigh = edge >= 0
        while True:
            if edge >= 0:
                target = t.targets[edge]
                state = target if target >= 0 else step_outside(n, t, s, state, edge, 0.0)
                if state < 0:
                    return state
                if _until_rest(t, w, state, g.home) == 0:
                    break
                if g.home >= 0 and state != slot:
                    me[o.RANK] = g.importance[state]
            level = int(me[o.EXCESS] * w.terms[o.LEVELS_A_SECOND])
            worth = weight * me[o.RANK] * w.boosts[level] if weigh else 1.0
            copies = copies_of(
                worth, depth < (len(w.markings) if state == slot else len(g.waiting)), s.random
            )
            if not copies:
                break
            weight /= copies
            if copies > 1:
                _wait(n, s, g, w, depth, (float(state), min(edge, -1.0), weight, carry, copies - 1, 0.0))
                depth += 1
            if edge == _REDRAW:
                _redraw(t, s, state)
            steps, weigh = steps + 1, True
            if steps > g.patience:
                return o.ASTRAY
            edge, time, place = next_event(t, s, state)
            if edge < 0 or (time > 0 and not _enter(me, w.past, t.values[state, 0] > 0)):
                return o.NO_ROOM
            if me[o.IS_DOWN] and (w.stops[level] - me[o.EXCESS]) < time * (1 - w.terms[o.LEAK]):
                edge, time, place = _REDRAW, (w.stops[level] - me[o.EXCESS]) / (1 - w.terms[o.LEAK]), 0
            if 0 < _until_rest(t, w, state, g.home) < time:
                edge, time = _REST, _until_rest(t, w, state, g.home)
            room = depth + t.spans[state, o.END] - t.spans[state, o.FIRST] <= len(g.waiting)
            forcing = g.home >= 0 and state != slot and room
            if forcing:
                depth = force(t, s, g, depth, state, time, weight, carry)
            breached = _spend(me, w.past, w.terms, time)
            weight, carry = weight * carry, 1.0
            while me[o.HIGHEST] < int(me[o.EXCESS] * w.terms[o.LEVELS_A_SECOND]):
                me[o.HIGHEST] += 1
                w.reached[int(me[o.HIGHEST])] += weight * me[o.RANK]
            w.earned[int(me[o.HIGHEST])] += weight * breached
            if edge == _REST or (forcing and edge >= 0 and g.gains[edge]):
                break
            elapse(t.timers, t.needs, state, s.clocks, time, place)


@entry
def slide(n: Interpreter, t: Table, s: Stream, g: Guide, w: Window, until: int, biased: bool) -> Any:
    """Go on to a count of events, and add what was seen to `w`. Gives 0, or why it gave up."""
    me, state = w.me, s.at[o.STATE]
    while s.at[o.EVENTS] < until:
        if not _make_room(me, w.past, w.terms[o.WINDOW]):
            return o.NO_ROOM
        rest = _until_rest(t, w, state, g.home) if biased else math.inf
        if rest == 0 and me[o.WARM]:
            status = _biased_cycle(n, t, s, g, w, state)
            if status < 0:
                return status
        s.at[o.EVENTS] += 1
        edge, time, place = next_event(t, s, state)
        if edge < 0:
            return o.NO_ROOM
        if 0 < rest < time:
            edge, time, place = _REST, rest, 0
        if time > 0:
            _pass(w, t.values[state, 0] > 0, time, not biased)
        elapse(t.timers, t.needs, state, s.clocks, time, place)
        if edge == _REST:
            me[o.EXCESS] = 0
            continue
        target = t.targets[edge]
        state = target if target >= 0 else step_outside(n, t, s, state, edge, 0.0)
        if state < 0:
            return state
        s.at[o.STATE] = state
    return 0
