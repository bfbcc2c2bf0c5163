"""The slow way: from a marking to its row of the table, by the solver's own interpreter of nets."""

from typing import Any

from analysis.models.net import explore as k
from analysis.models.net.search import MAX_RUN
from analysis.models.simulation.kernel import layout as o
from analysis.models.simulation.kernel.compiling import entry, helper, hot, interpreter, part
from analysis.models.simulation.kernel.layout import Array, Interpreter, Stream, Table

_evaluate, _degree, _fire, _enabled = interpreter("evaluate", "_degree", "_fire", "_enabled")
_ALL = 2**31 - 1


@helper
def _settle(n: Interpreter, row: int, firings: Array, offset: int, amount: float) -> Any:
    """Fire a row, if any, and the immediate transitions that leave no choice. Gives the number of choices."""
    code = n.code
    for _ in range(MAX_RUN):
        if row:
            if not _fire(code, n.numbers, row, n.marking, n.stack, n.weights):
                break
            if code[row + k.COLUMN] >= 0:
                firings[offset + code[row + k.COLUMN]] += amount
        # A literal 0 would have numba compile the interpreter a second time.
        count = _enabled(code, n.numbers, row - row, code[k.IMMEDIATES], n.marking, n.stack, n.rows, n.shares)
        if count != 1:
            return count
        row = n.rows[0]
    return o.BAD_NET


@helper
def _describe(n: Interpreter, t: Table, state: int, edge: int, choices: int) -> Any:
    """Fill a state from the marking that `_settle` left, with edges from `edge`. Gives where they end."""
    code, count, total = n.code, choices, 0.0
    if not choices:
        count = _enabled(
            code, n.numbers, code[k.IMMEDIATES], code[k.TRANSITIONS], n.marking, n.stack, n.rows, n.shares
        )
        if count < 0:
            return o.BAD_NET
        if count == 0:
            n.rows[0], n.shares[0], count = 0, 1 / o.HALTED, 1
    t.spans[state, o.FIRST] = edge
    for i in range(count):
        if n.shares[i] > 0:
            total += n.shares[i]
            t.rows[edge], t.rates[edge], t.ladder[edge] = n.rows[i], n.shares[i], total
            edge += 1
    t.spans[state, o.CLOCKED] = edge
    t.paces[state, o.TOTAL], t.paces[state, o.STAY] = total, 0.0 if choices else 1 / total
    i = 0
    for timer in range(len(t.timers)):
        row, memory, running = t.timers[timer, o.ROW], t.timers[timer, o.MEMORY], 0
        while i < count and n.rows[i] < row:
            i += 1
        if i < count and n.rows[i] == row:
            running, t.rows[edge], t.needs[state, timer, o.EDGE] = int(-n.shares[i]), row, edge
            edge += 1
        kept = _ALL if choices or memory == o.RESUME else running
        if memory == o.PAUSE and not kept:
            kept = _degree(n.unguarded, n.numbers, row, n.marking, n.stack)
        t.needs[state, timer, o.RUNNING], t.needs[state, timer, o.KEPT] = running, kept
    t.spans[state, o.END] = edge
    for i in range(0 if choices else code[k.MEANS]):
        t.values[state, i] = _evaluate(code, n.numbers, code[code[k.MEANS_AT] + i], n.marking, n.stack)
    return edge


@helper
def _find(lookup: Array, markings: Array, marking: Array) -> Any:
    """Where `lookup` holds this marking's state, or the empty place where it belongs."""
    mixed = 0
    for place in range(len(marking)):
        mixed += (marking[place] * ((place + 1) * 0x2545F4914F6CDD1D ^ (place * place << 20))) ^ marking[
            place
        ]
    at = (((mixed ^ (mixed >> 32)) * 0x2545F4914F6CDD1D) >> 32) & (len(lookup) - 1)
    while lookup[at] >= 0:
        place = 0
        while place < len(marking) and markings[lookup[at], place] == marking[place]:
            place += 1
        if place == len(marking):
            break
        at = (at + 1) & (len(lookup) - 1)
    return at


@hot
def _load(markings: Array, state: int, marking: Array) -> None:
    for place in range(len(marking)):
        marking[place] = markings[state, place]


@part
def reenter(n: Interpreter, t: Table, slot: int, markings: Array, row: int) -> None:
    """Put a marking that was met before back into the slot."""
    _load(markings, row, n.marking)
    _describe(n, t, slot, t.spans[slot, o.FIRST], _settle(n, row - row, n.stack, row - row, 0.0))


@entry
def tabulate(n: Interpreter, t: Table, most_edges: int, found: int, edge_list: Array, sources: Array) -> Any:
    """Follow these edges, each from its source, and add the states that they find while there is room.

    Gives the number of states. The edge -1 leads to the interpreter's own marking. With no list, every edge
    is followed in order, including those of the new states.
    """
    edges = t.spans[found - 1, o.END] if found else found
    columns = n.code[k.STATISTICS] - n.code[k.MEANS]
    i = source = 0
    while i < (len(edge_list) if len(edge_list) else edges):
        if len(edge_list):
            edge, source = edge_list[i], sources[i]
        else:
            edge, source = i, source + (i == t.spans[source, o.END])
        i += 1
        if edge >= 0:
            _load(t.markings, source, n.marking)
        # The firings that lead to the first marking land in the row of a slot, which nothing reads.
        row, counted = (t.rows[edge], edge) if edge >= 0 else (0, len(t.rows) - 1)
        choices = _settle(n, row, t.firings, counted * columns - n.code[k.MEANS], 1.0)
        if choices < 0:
            return o.BAD_NET
        at = _find(t.lookup, t.markings, n.marking)
        if t.lookup[at] < 0 and found < len(t.markings) and edges < most_edges:
            for place in range(len(n.marking)):
                t.markings[found, place] = n.marking[place]
            t.lookup[at], edges = found, _describe(n, t, found, edges, choices)
            found += 1
            if edges < 0:
                return o.BAD_NET
        if edge >= 0:
            t.targets[edge] = t.lookup[at]
    return found


@helper
def credit(values: Array, state: int, dwell: Array, sums: Array) -> None:
    """Move a state's time into the sums."""
    time, means = dwell[state], values.shape[1]
    dwell[state] = 0.0
    sums[o.TIME] += time
    for i in range(means):
        sums[o.SUMS + i] += time * values[state, i]
        sums[len(sums) - means + i] += time * (1 - values[state, i])


@helper
def step_outside(n: Interpreter, t: Table, s: Stream, state: int, edge: int, weight: float) -> Any:
    """Take an edge whose target the table does not know. Gives a state of the table, or the stream's slot."""
    slot, before = s.at[o.SLOT], t.values[state, 0]
    if state != slot:
        _load(t.markings, state, n.marking)
    elif s.dwell[slot] > 0:
        s.sums[o.TIME_OUTSIDE] += s.dwell[slot]
        s.sums[o.VISITS_OUTSIDE] += 1
        credit(t.values, slot, s.dwell, s.sums)
    choices = _settle(n, t.rows[edge], s.sums, slot - slot + o.SUMS, weight)
    if choices < 0:
        return o.BAD_NET
    target = t.lookup[_find(t.lookup, t.markings, n.marking)]
    if target < 0:
        target = slot
        if _describe(n, t, slot, t.spans[slot, o.FIRST], choices) < 0:
            return o.BAD_NET
    if t.values[target, 0] > before:
        s.sums[o.ENTRIES] += weight
    return target
