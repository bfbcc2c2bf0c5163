"""A walk that needs no table, and whose steps take time only for what they change. It is for large nets.

Places and expressions are the *nodes* of a graph, which `simulation.graph` builds. A change goes from a node
to those that read it, and stops where a value stays the same. Transitions and means are *rows*. A row
*watches* nodes, and is looked at again only after one of them has changed. A disabled transition watches one
false condition and no other, so a place that a thousand transitions share wakes only those that wait for it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from analysis.models.net import explore as k
from analysis.models.net.search import MAX_RUN
from analysis.models.simulation.kernel import layout as o
from analysis.models.simulation.kernel.compiling import entry, helper, hot, interpreter, part
from analysis.models.simulation.kernel.draws import draw, exponential, uniform
from analysis.models.simulation.kernel.layout import Array

_arithmetic, _test, _function = interpreter("_arithmetic", "_test", "_function")


def _record(floats: str, integers: str) -> np.dtype[Any]:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i4") for name in integers.split()]
    return np.dtype(fields, align=True)


SUM = -1
"""The operation of a place, a number, or a sum of whole numbers. Others add their changes to it."""
# `Graph.readers` holds a node's readers from `readers` to `cases`. Then, up to `end`, it holds the nodes that
# test whether it equals 0, 1, 2 and so on. A change reaches only two of those.
NODE = _record("", "operation a b c readers cases end")
# A row's watches are its conditions, from `first`, and then its `amount`: a rate, a weight, a count of clocks
# or a mean's value. `kept` is the watch of the clocks that a timer keeps.
ROW = _record("", "first amount kept arcs end_arcs priority timer column action")
APPEND, FIND, CLOSE = range(1, 4)
"""The actions of a `Line`'s transitions."""
WATCH, ARC = _record("", "node row"), _record("", "place weight sign")
SIZES = _record("", "places immediates transitions head length joining leaving gap")
# `pending` is a `SUM`'s next value. `watchers` starts a list, which goes on in `Walk.links`.
VALUE = _record("value pending", "watchers marked")
# `expiring` is the place of the timer's first clock to expire.
STATUS = _record("amount since", "expiring marked")
DUE = _record("time", "row")
# `stale`, `ready` and `touched` count the entries of the arrays that have those names.
PROGRESS = _record("now began age work", "stale ready touched front moment stretch undecided halted")
IDLE, LAST = -2, -1
"""In `Walk.links`: a watch that is in no list, and the end of a list."""


class Graph(NamedTuple):
    sizes: Array
    nodes: Array
    readers: Array
    rows: Array
    """The immediate transitions by falling priority, the timed ones, and the means."""
    watches: Array
    arcs: Array
    initial: Array
    """By node: a place's first tokens, or a number's value."""
    timers: Array
    laws: Array


class Walk(NamedTuple):
    progress: Array
    values: Array
    stale: Array
    """A stack of the nodes that must be evaluated again."""
    links: Array
    status: Array
    ready: Array
    """A heap of the immediate transitions that may be enabled."""
    touched: Array
    """The other rows to look at again, in the next tangible marking."""
    tree: Array
    """A tournament: a leaf for each timed transition, and above each pair the one that is due first."""
    line: Array
    """A ring, in place of the slots of the net's `Line`."""


@hot
def _add(me: Any, values: Array, stale: Array, node: Any, change: float) -> None:
    values[node].pending += change
    if not values[node].marked:
        values[node].marked, stale[me.stale] = 1, node
        me.stale += 1


@hot
def _wake(me: Any, status: Array, ready: Array, touched: Array, row: Any) -> None:
    if status[row].marked:
        return
    status[row].marked = 1
    if row >= len(ready):
        touched[me.touched] = row
        me.touched += 1
        return
    at = me.ready + 0
    me.ready += 1
    while at and ready[(at - 1) >> 1] > row:
        ready[at], at = ready[(at - 1) >> 1], (at - 1) >> 1
    ready[at] = row


@part
def _drop_first(me: Any, ready: Array) -> None:
    me.ready -= 1
    row, at = ready[me.ready], 1
    while at < me.ready:
        at += at + 1 < me.ready and ready[at + 1] < ready[at]
        if ready[at] > row:
            break
        ready[(at - 1) >> 1], at = ready[at], 2 * at + 1
    ready[(at - 1) >> 1] = row


@helper
def _evaluate(operation: int, a: float, b: float, c: float) -> float:
    if operation == k.NOT:
        return 1.0 * (a == 0)
    if operation == k.IF:
        return b if a != 0 else c
    if operation >= k.FLOOR:
        return float(_function(operation, a))
    return float(_arithmetic(operation, a, b) if operation < k.EQUAL else 1.0 * _test(operation, a, b))


@part
def _spread(g: Graph, w: Walk, me: Any) -> None:
    """Bring the stale nodes up to date, and wake the rows that watch those that change."""
    values = w.values
    while me.stale:
        me.stale -= 1
        node, own = g.nodes[w.stale[me.stale]], values[w.stale[me.stale]]
        old, new, own.marked = own.value, own.pending, 0
        if node.operation != SUM:
            new = _evaluate(node.operation, values[node.a].value, values[node.b].value, values[node.c].value)
        if new == old:
            continue
        own.value = new
        me.work += 1 + node.cases - node.readers
        for i in range(node.readers, node.cases):
            _add(me, values, w.stale, g.readers[i], new - old)
        for value in (old, new):
            if 0 <= value < node.end - node.cases:
                _add(me, values, w.stale, g.readers[node.cases + int(value)], 0.0)
        watch, own.watchers = own.watchers, LAST
        while watch != LAST:
            _wake(me, w.status, w.ready, w.touched, g.watches[watch].row)
            following, w.links[watch] = w.links[watch], IDLE
            watch = following


@hot
def _watch(watches: Array, values: Array, links: Array, watch: int) -> Any:
    """The node's value. Its next change wakes the row."""
    own = values[watches[watch].node]
    if links[watch] == IDLE:
        links[watch], own.watchers = own.watchers, watch
    return own.value


@hot
def _amount(watches: Array, values: Array, links: Array, row: Any, timed: bool) -> Any:
    """0 if a condition is false. An enabled immediate transition stays in `ready`, and needs no waking."""
    for i in range(row.first, row.amount):
        if values[watches[i].node].value == 0:
            return _watch(watches, values, links, i)
    for i in range(row.first, row.amount if timed else row.first):
        _watch(watches, values, links, i + 0)
    return _watch(watches, values, links, row.amount + 0)


@part
def _choose(g: Graph, w: Walk, me: Any, random: Array) -> tuple[Any, Any]:
    """The immediate transition that fires next, and the number of choices or `BAD_NET`."""
    # Those that compete wait in `stale`, which is empty now.
    count, total, chosen = 0, 0.0, 0
    while me.ready and (not count or g.rows[w.ready[0]].priority == g.rows[chosen].priority):
        row = w.ready[0]
        _drop_first(me, w.ready)
        me.work += 1
        w.status[row].marked = 0
        weight = _amount(g.watches, w.values, w.links, g.rows[row], False)
        if weight:
            if not 0 < weight < 1e100:
                return 0, o.BAD_NET
            total += weight
            if not count or uniform(random) * total < weight:
                chosen = row
            w.stale[count] = row
            count += 1
    for i in range(count):
        _wake(me, w.status, w.ready, w.touched, w.stale[i])
    return chosen, count


@helper
def _schedule(me: Any, tree: Array, status: Array, leaf: int, wait: float) -> None:
    if 0 < 1e10 * wait < me.now:
        # Time is counted from now on, so that a short wait keeps its digits.
        for i in range(len(tree)):
            tree[i].time -= me.now
        for i in range(len(status)):
            status[i].since -= me.now
        me.began, me.now = me.began - me.now, 0.0
    at = (len(tree) >> 1) + leaf
    tree[at].time = time = me.now + wait
    row = tree[at].row
    while at > 1:
        # The margin keeps rounding from reordering clocks that expire together.
        other, other_row, margin = tree[at ^ 1].time, tree[at ^ 1].row, (at & 1) * 2 - 1
        if other * (1 - 1e-14 * margin) - 1e-300 * margin < time:
            time, row = other, other_row
        at >>= 1
        if (tree[at].time == time) & (tree[at].row == row):
            break
        tree[at].time, tree[at].row = time, row


@part
def _wind(g: Graph, clocks: Array, random: Array, timer: int, own: Any, running: int, kept: int) -> Any:
    """Stop and start a timer's clocks. Gives the time until the first expires, or `NO_ROOM`."""
    base, soonest = g.timers[timer, o.OFFSET], math.inf
    if running > g.timers[timer, o.ROOM]:
        return 1.0 * o.NO_ROOM
    held = min(int(clocks[base]), kept)
    for i in range(running):
        clock = base + 2 * i + 1
        if i >= held:
            law, a, b = g.timers[timer, o.LAW], g.laws[2 * timer], g.laws[2 * timer + 1]
            clocks[clock] = clocks[clock + 1] = draw(law, a, b, g.laws, random)
        if clocks[clock] < soonest:
            soonest, own.expiring = clocks[clock], clock
    clocks[base] = max(held, running)
    return max(soonest, 0.0)


@hot
def _credit(sums: Array, mean: int, means: int, own: Any, now: float) -> None:
    sums[o.SUMS + mean] += (now - own.since) * own.amount
    sums[len(sums) - means + mean] += (now - own.since) * (1 - own.amount)
    own.since = now


@part
def _retime(g: Graph, w: Walk, me: Any, clocks: Array, random: Array, sums: Array) -> Any:
    """In a tangible marking, bring the touched rows up to date. Gives 0, or why it gave up."""
    transitions = g.sizes[0].transitions
    me.work += me.touched
    while me.touched:
        me.touched -= 1
        index = w.touched[me.touched]
        row, own = g.rows[index], w.status[index]
        amount, own.marked = _amount(g.watches, w.values, w.links, row, True), 0
        if index >= transitions:
            if amount != own.amount:
                _credit(sums, index - transitions, len(g.rows) - transitions, own, me.now)
                sums[o.ENTRIES] += index == transitions and amount > own.amount
                own.amount = amount
            continue
        if not 0 <= amount < 1e100:
            return o.BAD_NET
        if row.timer >= 0:
            for i in range(int(own.amount)):
                clocks[g.timers[row.timer, o.OFFSET] + 2 * i + 1] -= me.now - own.since
            kept = amount if row.kept < 0 else _watch(g.watches, w.values, w.links, row.kept + 0)
            wait, own.since = _wind(g, clocks, random, row.timer, own, int(amount), int(kept)), me.now
            if wait < 0:
                return o.NO_ROOM
        elif amount == own.amount:
            continue
        else:
            wait = exponential(random) / amount if amount else math.inf
        own.amount = amount
        _schedule(me, w.tree, w.status, index - len(w.ready), wait)
    return 0


@part
def _expire(timers: Array, clocks: Array, timer: int, own: Any) -> None:
    """Remove the clock that fired."""
    if timer < 0:
        own.amount = -1
        return
    own.amount -= 1
    base = timers[timer, o.OFFSET]
    clocks[base] -= 1
    for i in range(own.expiring, base + 2 * int(clocks[base]) + 1):
        clocks[i] = clocks[i + 2]


@part
def _move_line(at: Any, me: Any, values: Array, stale: Array, line: Array, action: int) -> None:
    """What a transition of the `Line` does to its slots. Of those, only the head is kept as a place."""
    length, mask = int(values[at.length].value), len(line) - 1
    if action == FIND:
        while length and line[(me.front + length - 1) & mask] != values[at.leaving].value:
            length -= 1
        _add(me, values, stale, at.gap, 1.0 * length)
        return
    if action == APPEND:
        line[(me.front + length) & mask] = values[at.joining].value
    else:
        for i in range(me.front + int(values[at.gap].value) - 1, me.front, -1):
            line[i & mask] = line[(i - 1) & mask]
        line[me.front], me.front = 0, (me.front + 1) & mask
    _add(me, values, stale, at.head, line[me.front] - values[at.head].value)


@part
def _fire(g: Graph, w: Walk, me: Any, row: Any, sums: Array) -> bool:
    """False if an arc's weight is bad."""
    for i in range(row.arcs, row.end_arcs):
        weight = w.values[g.arcs[i].weight].value
        if not 0 <= weight < math.inf or weight != np.floor(weight):
            return False
        _add(me, w.values, w.stale, g.arcs[i].place, g.arcs[i].sign * min(weight, 2.0**40))
    if row.action:
        _move_line(g.sizes[0], me, w.values, w.stale, w.line, row.action)
    if row.column >= 0:
        sums[o.SUMS + row.column] += 1
    return True


@part
def _restart(g: Graph, w: Walk, me: Any, clocks: Array) -> None:
    at = g.sizes[0]
    for i in range(int(w.values[at.length].value) if len(w.line) else 0):
        w.line[(me.front + i) & (len(w.line) - 1)] = 0
    for place in range(at.places):
        if w.values[place].value != g.initial[place]:
            _add(me, w.values, w.stale, np.int32(place), g.initial[place] - w.values[place].value)
    for timer in range(len(g.timers)):
        clocks[g.timers[timer, o.OFFSET]] = 0
    for row in range(at.immediates, at.transitions):
        if w.status[row].amount:
            w.status[row].amount = -1
            _wake(me, w.status, w.ready, w.touched, np.int32(row))
    me.age, me.moment = 0.0, 0


@part
def _note(me: Any, means: Array, times: Array, moments: Array) -> bool:
    """Count the marking at the times that it covers. True after the last of them."""
    while me.moment < len(times) and times[me.moment] < me.age:
        moments[me.moment, o.TIME] += 1
        for i in range(len(means)):
            moments[me.moment, o.SUMS + i] += means[i].amount
            moments[me.moment, moments.shape[1] - len(means) + i] += 1 - means[i].amount
        me.moment += 1
    return bool(me.moment == len(times))


@entry
def walk(
    g: Graph, w: Walk, s: o.Stream, until: int, stretches: Array, times: Array, final: bool, moments: Array
) -> Any:
    """Go on to a count of events, and add what was seen to the sums. Gives 0, or why it gave up.

    If there are `stretches`, they get the times for which the first mean is 0 and above 0, in turn. If there
    are `times`, the walk starts again after the last, as in `moments.follow`.
    """
    me, means, run = w.progress[0], w.status[g.sizes[0].transitions :], 0
    while True:
        _spread(g, w, me)
        row, choices = _choose(g, w, me, s.random)
        status = choices if choices else _retime(g, w, me, s.clocks, s.random, s.sums)
        if status < 0:
            return status
        run = run + 1 if choices == 1 else 0
        if run > MAX_RUN:
            return o.BAD_NET
        if choices != 1:
            me.undecided, me.halted = choices, not choices and w.tree[1].time == math.inf
            if s.at[o.EVENTS] >= until:
                break
            s.at[o.EVENTS] += 1
        if not choices:
            row, down = w.tree[1].row, means[0].amount > 0
            time = o.HALTED if me.halted else max(w.tree[1].time - me.now, 0.0)
            if len(times):
                me.age += math.inf if final and down and time > 0 else time
                if _note(me, means, times, moments):
                    _restart(g, w, me, s.clocks)
                    continue
            if len(stretches) and time > 0:
                me.stretch += (me.stretch & 1) != down
                stretches[me.stretch] += time
            me.now += time
            if me.halted:
                continue
            _expire(g.timers, s.clocks, g.rows[row].timer, w.status[row])
            _wake(me, w.status, w.ready, w.touched, np.int32(row))
        if not _fire(g, w, me, g.rows[row], s.sums):
            return o.BAD_NET
    for i in range(len(means)):
        _credit(s.sums, i, len(means), means[i], me.now)
    s.sums[o.TIME] += me.now - me.began
    me.began = me.now
    return 0
