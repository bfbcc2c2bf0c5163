"""A net as the graph that `kernel.incremental` walks. Equal expressions share one node."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, chain

import numpy as np

from analysis.models.net import explore as k
from analysis.models.net.expression import (
    ONE,
    TRUTH_VALUED,
    Apply,
    Expression,
    Mean,
    Number,
    Throughput,
    Tokens,
    apply,
    every,
    truth,
)
from analysis.models.net.net import INFINITE, Arc, Immediate, Line, Net, Rate, Transition
from analysis.models.net.program import OPERATIONS, Program
from analysis.models.simulation.kernel import incremental as i
from analysis.models.simulation.kernel.layout import Array, Table

_ASSOCIATIVE = ("+", "*", "min", "max")


def build_graph(net: Net, program: Program, table: Table) -> i.Graph:
    """The rows are in the program's order, and the timers are the table's."""
    nodes, line = _Nodes(net.initial), net.line or Line((0,), 0, 0, 0, 0)
    order = [program.transition(k.HEAD + k.ROW * row) for row in range(len(net.transitions))]
    transitions = [net.transitions[index] for index in order]
    columns = {s.transition: n for n, s in enumerate(program.statistics) if isinstance(s, Throughput)}
    actions = dict(zip(Line.NAMES, (i.APPEND, i.FIND, i.CLOSE), strict=True)) if net.line else {}
    transitions = [_without_slots(t, line, actions[t.name]) if t.name in actions else t for t in transitions]
    conditions = [[nodes.add(c) for c in (*_arc_conditions(t), *_conjuncts(t.guard))] for t in transitions]
    uses = Counter(chain.from_iterable(conditions))
    watches: list[tuple[int, int]] = []
    arcs: list[tuple[int, int, int]] = []
    rows, timers = [], 0
    for row, t in enumerate(transitions):
        first, first_arc, action = len(watches), len(arcs), actions.get(t.name, 0)
        # The condition that the fewest others share is tested first, and so is the one that is watched.
        watches += [(node, row) for node in sorted(conditions[row], key=uses.__getitem__)]
        amount, kept, timer = len(watches), -1, -1
        watches.append((nodes.add(_amount(t)), row))
        if not isinstance(t.timing, Immediate | Rate):
            timer, timers = timers, timers + 1
            if keeps := _kept(t):
                kept = len(watches)
                watches.append((nodes.add(keeps), row))
        for sign, side in ((-1, t.inputs), (1, t.outputs)):
            arcs += [(arc.place, nodes.add(arc.weight), sign) for arc in side]
        priority = t.timing.priority if isinstance(t.timing, Immediate) else 0
        column = columns.get(order[row], -1)
        rows.append((first, amount, kept, first_arc, len(arcs), priority, timer, column, action))
    for mean in (s for s in program.statistics if isinstance(s, Mean)):
        watches.append((nodes.add(mean.of), len(rows)))
        rows.append((len(watches) - 1, len(watches) - 1, -1, 0, 0, 0, -1, -1, 0))
    places = (line.slots[0], line.length, line.joining, line.leaving, line.gap)
    sizes = (len(net.places), program.code[k.IMMEDIATES], len(transitions), *places)
    records = np.array(rows, i.ROW), np.array(watches, i.WATCH), np.array(arcs, i.ARC)
    initial = np.array(nodes.initial, float)
    return i.Graph(np.array([sizes], i.SIZES), *nodes.arrays(), *records, initial, table.timers, table.laws)


def new_walk(graph: i.Graph, line_length: int) -> i.Walk:
    """At the first marking, with everything still to be evaluated."""
    immediates, timed = (int(graph.sizes[0][name]) for name in ("immediates", "transitions"))
    nodes, rows, leaves = len(graph.nodes), len(graph.rows), 1 << (timed - immediates).bit_length()
    w = i.Walk(
        progress=np.zeros(5, i.PROGRESS)[2:3],  # Apart from what other cores write.
        values=np.zeros(nodes, i.VALUE),
        stale=np.arange(nodes - 1, -1 - immediates, -1, dtype=np.int32),
        links=np.full(len(graph.watches), i.IDLE, np.int32),
        status=np.zeros(rows, i.STATUS),
        ready=np.arange(immediates, dtype=np.int32),
        touched=np.arange(immediates, rows, dtype=np.int32),
        tree=np.zeros(2 * leaves, i.DUE),
        line=np.zeros(1 << line_length.bit_length() if line_length else 0, np.int32),
    )
    w.progress["stale"], w.progress["ready"], w.progress["touched"] = nodes, immediates, rows - immediates
    w.values["pending"], w.values["watchers"], w.tree["time"] = graph.initial, i.LAST, math.inf
    w.values["marked"] = w.status["marked"] = 1
    w.tree["row"][leaves:] = immediates + np.arange(leaves)
    return w


def _without_slots(t: Transition, line: Line, action: int) -> Transition:
    """The arcs that read or write the slots give way to the action, which works on a ring."""
    slots = set(line.slots)
    inputs, outputs = (tuple(arc for arc in side if arc.place not in slots) for side in (t.inputs, t.outputs))
    return replace(t, inputs=inputs, outputs=() if action == i.FIND else outputs)


def _conjuncts(guard: Expression) -> Iterator[Expression]:
    if isinstance(guard, Apply) and guard.operator == "and":
        for term in guard.terms:
            yield from _conjuncts(term)
    elif guard != ONE:
        yield guard


def _arc_conditions(t: Transition) -> Iterator[Expression]:
    def condition(test: str, arc: Arc) -> Expression:
        tokens, w = Tokens(arc.place), arc.weight
        if isinstance(w, Number):
            return tokens if test == ">=" and w.value == 1 else Apply(test, (tokens, w))
        # A bad weight enables the transition, so that the firing reports it.
        good = every([apply(">=", w, 0), apply("<", w, math.inf), apply("==", w, apply("floor", w))])
        return apply("or", apply(test, tokens, w), apply("not", good))

    # An arc that takes all the tokens of its place can always do so.
    yield from (condition(">=", arc) for arc in t.inputs if arc.weight != Tokens(arc.place))
    yield from (condition("<", arc) for arc in t.inhibitors)


def _degree(t: Transition) -> Expression:
    """Where the arcs enable the transition."""
    if t.servers == 1 or not t.inputs:
        return ONE
    shares = (
        Tokens(place)
        if w == ONE
        else apply("if", apply(">", w, 0), apply("floor", apply("/", Tokens(place), w)), math.inf)
        for place, w in ((arc.place, arc.weight) for arc in t.inputs)
    )
    least = apply("min", *shares)
    if any(arc.weight == ONE for arc in t.inputs):
        return apply("min", least, t.servers)
    return apply("if", apply("<", least, math.inf), apply("min", least, t.servers), 1)


def _amount(t: Transition) -> Expression:
    if isinstance(t.timing, Immediate):
        return t.timing.weight
    if isinstance(t.timing, Rate):
        return t.timing.per_second if t.servers == 1 else apply("*", t.timing.per_second, _degree(t))
    return _degree(t)


def _kept(t: Transition) -> Expression | None:
    """How many clocks a timer keeps, if that may be more than are running."""
    if t.memory == "resume":
        return Number(INFINITE)
    if t.memory == "pause" and t.guard != ONE:
        return apply("if", every(_arc_conditions(t)), _degree(t), 0)
    return None


class _Nodes:
    """The places come first, and every other node comes after those that it reads."""

    def __init__(self, marking: Sequence[int]) -> None:
        self.initial: list[float] = list(marking)
        self._nodes: list[tuple[int, ...]] = [(i.SUM,)] * len(marking)
        """Each is an operation, and the nodes that it reads."""
        self._whole = [True] * len(marking)
        self._known: dict[tuple[int, ...] | float, int] = {}
        self._added: dict[int, tuple[Expression, int]] = {}

    def add(self, expression: Expression) -> int:
        if isinstance(expression, Tokens):
            return expression.place
        if isinstance(expression, Number):
            value = float(expression.value)
            return self._node(value, (i.SUM,), value.is_integer() and abs(value) < 2**32, value)
        assert isinstance(expression, Apply)
        if id(expression) not in self._added:
            # The entry keeps the expression alive, so that no other gets its id.
            self._added[id(expression)] = expression, self._apply(expression.operator, expression.terms)
        return self._added[id(expression)][1]

    def _apply(self, operator: str, terms: tuple[Expression, ...]) -> int:
        if operator in ("and", "or") and len(terms) > 2:
            needed = len(terms) if operator == "and" else 1
            return self.add(apply(">=", apply("+", *map(truth, terms)), needed))
        nodes = [self.add(term) for term in terms]
        if operator == "+" and all(self._whole[node] for node in nodes):
            return self._node((i.SUM, *nodes), (i.SUM, *nodes), True)
        # A balanced tree, since adding the changes of fractions would pile up rounding errors.
        while operator in _ASSOCIATIVE and len(nodes) > 2:
            pairs = (nodes[at : at + 2] for at in range(0, len(nodes), 2))
            nodes = [self._operation(operator, *pair) if pair[1:] else pair[0] for pair in pairs]
        while operator != "if" and len(nodes) > 2:
            nodes[:2] = [self._operation(operator, *nodes[:2])]
        return self._operation(operator, *nodes)

    def _operation(self, operator: str, *nodes: int) -> int:
        whole = operator in ("-", "min", "max", "if") and all(self._whole[node] for node in nodes)
        node = (OPERATIONS[operator], *nodes)
        return self._node(node, node, whole or operator in TRUTH_VALUED)

    def _node(
        self, key: tuple[int, ...] | float, node: tuple[int, ...], whole: bool, value: float = 0
    ) -> int:
        if key not in self._known:
            self._known[key] = len(self._nodes)
            self._nodes.append(node)
            self._whole.append(whole)
            self.initial.append(value)
        return self._known[key]

    def arrays(self) -> tuple[Array, Array]:
        """`Graph.nodes` and `Graph.readers`."""
        readers: list[list[int]] = [[] for _ in self._nodes]
        cases: defaultdict[int, dict[int, int]] = defaultdict(dict)
        numbers = {node: key for key, node in self._known.items() if isinstance(key, float)}
        for index, (operation, *reads) in enumerate(self._nodes):
            value = numbers.get(reads[1], -1.0) if operation == k.EQUAL and self._whole[reads[0]] else -1.0
            if 0 <= value < len(self._nodes) and value.is_integer():
                cases[reads[0]][int(value)] = index
                continue
            for node in reads:
                readers[node].append(index)
        counts = [len(own) for own in readers]
        for node, tests in cases.items():
            # A value that nothing tests points back at the node, whose evaluation then changes nothing.
            readers[node] += [tests.get(value, node) for value in range(max(tests) + 1)]
        starts = [0, *accumulate(map(len, readers))]
        records = [
            (*(*node, 0, 0, 0)[:4], start, start + count, end)
            for node, start, count, end in zip(self._nodes, starts[:-1], counts, starts[1:], strict=True)
        ]
        return np.array(records, i.NODE), np.fromiter(chain.from_iterable(readers), np.int32)
