"""The steps of a stream: its natural walk, and the biased walks that it sends toward what is rare.

A biased walk is a copy of the stream that carries a weight and ends when it is back home. Where its weight is
large for the importance of its state it splits, and where it is small it is dropped or, by lot, made
heavier. An edge that gains much importance is *forced*: at each visit a new walk takes it, weighted by the
chance of that, and a walk that takes it by itself ends. None of this changes an expected value, so a poor
guide costs time and not truth.
"""

import math
from typing import Any

from analysis.models.simulation.kernel import layout as o
from analysis.models.simulation.kernel.compiling import entry, helper, hot, part
from analysis.models.simulation.kernel.draws import draw, draw_stretched, exponential, hazard, uniform
from analysis.models.simulation.kernel.layout import Array, Guide, Interpreter, Stream, Table
from analysis.models.simulation.kernel.markings import credit, step_outside

# `Guide.waiting`. A biased walk with an edge has yet to take it. `carry` is weight that does not steer.
# `moment` is how far into the visit a forced edge is taken.
STATE, EDGE, WEIGHT, CARRY, COPIES, MOMENT, FIELDS = range(7)


@hot
def _wind(t: Table, s: Stream, state: int, stretched: Array) -> tuple[Any, int, int, float]:
    """Stop and start clocks as the state wants them.

    Gives the time until the first expires, its timer and its place, and the draws' likelihood ratio.
    """
    clocks, soonest, first, place, ratio = s.clocks, math.inf, -1, 0, 1.0
    for timer in range(len(t.timers)):
        base, running = t.timers[timer, o.OFFSET], t.needs[state, timer, o.RUNNING]
        held = min(int(clocks[base]), t.needs[state, timer, o.KEPT])
        while held < running:
            if held == t.timers[timer, o.ROOM]:
                return 0.0, o.NO_ROOM, 0, 1.0
            law, a, b = t.timers[timer, o.LAW], t.laws[2 * timer], t.laws[2 * timer + 1]
            if stretched is not None and stretched[timer]:
                length, likelihood = draw_stretched(law, a, b, s.random)
                ratio *= likelihood
            else:
                length = a if law == o.CONSTANT else draw(law, a, b, t.laws, s.random)
            clocks[base + 2 * held + 1] = clocks[base + 2 * held + 2] = length
            held += 1
        clocks[base] = held
        for i in range(running):
            clock = base + 2 * i + 1
            # The margin keeps rounding from reordering clocks that expire together.
            if clocks[clock] + 1e-13 * clocks[clock + 1] < soonest:
                soonest, first, place = clocks[clock], timer, clock
    return max(soonest, 0.0), first, place, ratio


@hot
def elapse(timers: Array, needs: Array, state: int, clocks: Array, time: float, expired: int) -> None:
    """`expired` is the place of a clock to remove, or 0."""
    for timer in range(len(timers)):
        base = timers[timer, o.OFFSET]
        for i in range(needs[state, timer, o.RUNNING]):
            clocks[base + 2 * i + 1] -= time
        if base < expired <= base + 2 * timers[timer, o.ROOM]:
            clocks[base] -= 1
            for i in range(expired, base + 2 * int(clocks[base]) + 1):
                clocks[i] = clocks[i + 2]


@hot
def _race(t: Table, random: Array, state: int) -> tuple[Any, Any]:
    """The first of the state's exponential or immediate edges, and the time until it is taken."""
    time = exponential(random) * t.paces[state, o.STAY]
    edge, last = t.spans[state, o.FIRST], t.spans[state, o.CLOCKED] - 1
    if edge < last:
        pick = uniform(random) * t.paces[state, o.TOTAL]
        while last - edge > 1:
            middle = (edge + last) >> 1
            edge, last = (middle + 1, last) if pick >= t.ladder[middle] else (edge, middle)
        if edge < last:
            edge += pick >= t.ladder[edge]
    return edge, time


@hot
def next_event(t: Table, s: Stream, state: int) -> tuple[Any, Any, Any]:
    """The edge that is taken next, the time until then, and the place of its clock or 0. Or `NO_ROOM`."""
    edge, time = _race(t, s.random, state)
    if len(t.timers):
        soonest, timer, place, _ = _wind(t, s, state, None)
        if timer == o.NO_ROOM:
            return o.NO_ROOM, 0.0, 0
        if soonest < time:
            return t.needs[state, timer, o.EDGE] + 0, soonest, place
    return edge, time, 0


@part
def _walk(n: Interpreter, t: Table, s: Stream, until: int, home: int) -> Any:
    """Natural steps, up to a count of events. With a home they stop there, and count for nothing."""
    state, events, weight = s.at[o.STATE], s.at[o.EVENTS], 1.0 if home < 0 else 0.0
    while events < until:
        events += 1
        edge, time, place = next_event(t, s, state)
        if edge < 0:
            return o.NO_ROOM
        elapse(t.timers, t.needs, state, s.clocks, time, place)
        s.dwell[state] += weight * time
        s.flow[edge] += weight
        target = t.targets[edge]
        if target < 0:
            target = step_outside(n, t, s, state, edge, weight)
            if target < 0:
                return target
        state = target
        if state == home:
            break
    s.at[o.STATE], s.at[o.EVENTS] = state, events
    return 0


@helper
def put(waiting: Array, saved: Array, depth: int, clocks: Array, walk: tuple[float, ...]) -> None:
    for i in range(FIELDS):
        waiting[depth, i] = walk[i]
    for i in range(len(clocks)):
        saved[depth, i] = clocks[i]


@hot
def take(waiting: Array, saved: Array, top: int, clocks: Array) -> tuple[int, int, int, float, float]:
    """One copy of the top walk, with its clocks. Gives the new depth, its state, edge, weight and carry."""
    for i in range(len(clocks)):
        clocks[i] = saved[top, i]
    waiting[top, COPIES] -= 1
    depth = top + (waiting[top, COPIES] > 0)
    return depth, int(waiting[top, STATE]), int(waiting[top, EDGE]), waiting[top, WEIGHT], waiting[top, CARRY]


@hot
def copies_of(worth: float, room: bool, random: Array) -> float:
    """Into how many copies a walk splits, which share its weight. Less than 1 if it survives a lot, or 0."""
    if worth < 0.5:
        return worth if uniform(random) < worth else 0.0
    return math.floor(min(worth, 64.0)) * 1.0 if worth >= 2 and room else 1.0


@helper
def force(
    t: Table, s: Stream, g: Guide, depth: int, state: int, time: float, weight: float, carry: float
) -> int:
    """Send walks along the forced edges, each at a random moment of this visit. Gives the new depth."""
    span = time if t.paces[state, o.STAY] else 1 / t.paces[state, o.TOTAL]
    # A long visit makes its biased walks heavier and no more numerous, or a heavy tail would make millions.
    usual = min(span, 1.5 * g.stays[state])
    timer = 0
    for edge in range(t.spans[state, o.FIRST], t.spans[state, o.END]):
        if not g.gains[edge]:
            continue
        clocked = edge >= t.spans[state, o.CLOCKED]
        while clocked and t.timers[timer, o.ROW] != t.rows[edge]:
            timer += 1
        # One clock stands for all that the timer runs.
        moment, rate, place = uniform(s.random) * time, t.rates[edge], 0
        if clocked:
            running = t.needs[state, timer, o.RUNNING]
            place = t.timers[timer, o.OFFSET] + 2 * int(uniform(s.random) * running) + 1
            age = s.clocks[place + 1] - s.clocks[place] + moment
            rate = running * hazard(t.timers[timer, o.LAW], t.laws[2 * timer], t.laws[2 * timer + 1], age)
        share = weight * rate * usual
        if uniform(s.random) < share * g.gains[edge]:
            share = max(share, 1 / g.gains[edge])
            put(
                g.waiting,
                g.saved,
                depth,
                s.clocks,
                (float(state), float(edge), share, carry * span / usual, 1.0, moment),
            )
            elapse(t.timers, t.needs, state, g.saved[depth], moment, place)
            depth += 1
    return depth


@part
def _biased_cycle(n: Interpreter, t: Table, s: Stream, g: Guide) -> Any:
    """One cycle from home. The stream's own clocks wait at the bottom, and are taken up last."""
    depth, steps, slot = 1, 0, s.at[o.SLOT]
    put(g.waiting, g.saved, steps - steps, s.clocks, (float(g.home), -1.0, 1.0, 1.0, 2.0, 0.0))
    while True:
        depth, state, edge, weight, carry = take(g.waiting, g.saved, depth - 1, s.clocks)
        if depth == 0:
            s.at[o.EVENTS] += steps
            return 0
        while True:
            if edge >= 0:
                s.flow[edge] += weight * carry
                target = t.targets[edge]
                state = target if target >= 0 else step_outside(n, t, s, state, edge, weight * carry)
                if state < 0:
                    return state
                if state == g.home:
                    break
                worth = 1.0 if state == slot else weight * g.importance[state]
                copies = copies_of(worth, depth < len(g.waiting), s.random)
                if not copies:
                    break
                weight /= copies
                if copies > 1:
                    put(
                        g.waiting,
                        g.saved,
                        depth,
                        s.clocks,
                        (float(state), -1.0, weight, carry, copies - 1, 0.0),
                    )
                    depth += 1
            steps += 1
            if steps > g.patience:
                return o.ASTRAY
            edge, time = _race(t, s.random, state)
            soonest, timer, place, ratio = _wind(t, s, state, g.stretched)
            if timer == o.NO_ROOM:
                return o.NO_ROOM
            if soonest < time:
                edge, time = t.needs[state, timer, o.EDGE], soonest
            else:
                place = 0
            carry *= ratio
            s.dwell[state] += weight * carry * time
            if state != slot and depth + t.spans[state, o.END] - t.spans[state, o.FIRST] <= len(g.waiting):
                depth = force(t, s, g, depth, state, time, weight, carry)
                if g.gains[edge]:
                    break
            elapse(t.timers, t.needs, state, s.clocks, time, place)
            weight, carry = weight * carry, 1.0


@entry
def advance(n: Interpreter, t: Table, s: Stream, g: Guide, until: int, states: int) -> Any:
    """Go on to a count of events, and add what was seen to the sums. Gives 0, or why it gave up.

    `flow` is left as it is, for the caller to read or clear.
    """
    while s.at[o.EVENTS] < until:
        status = _biased_cycle(n, t, s, g) if s.at[o.STATE] == g.home else 0
        if status == 0:
            status = _walk(n, t, s, max(until, s.at[o.EVENTS] + 1), g.home)
        if status < 0:
            return status
    columns = len(t.firings) // len(t.rows)
    for state in range(states):
        if s.dwell[state] > 0:
            credit(t.values, state, s.dwell, s.sums)
        elif not len(t.timers) and t.paces[state, o.STAY]:
            continue  # Only a choice, or clocks that expire together, make a visit take no time.
        for edge in range(t.spans[state, o.FIRST], t.spans[state, o.END]):
            if s.flow[edge] > 0 and t.targets[edge] >= 0:
                if t.values[t.targets[edge], 0] > t.values[state, 0]:
                    s.sums[o.ENTRIES] += s.flow[edge]
                for i in range(columns):
                    s.sums[o.SUMS + t.values.shape[1] + i] += s.flow[edge] * t.firings[edge * columns + i]
    if s.dwell[s.at[o.SLOT]] > 0:
        credit(t.values, s.at[o.SLOT], s.dwell, s.sums)
    return 0
