"""A net laid out in two flat arrays, as `kernels.explore` reads it."""

from collections.abc import Sequence

import numpy as np

from analysis.models.net import explore as k
from analysis.models.net.expression import ONE, UNARY, Apply, Expression, Mean, Number, Throughput, Tokens
from analysis.models.net.firing import key_place
from analysis.models.net.net import Immediate, Net, Rate, Transition

OPERATIONS = {
    "not": k.NOT,
    "if": k.IF,
    "+": k.ADD,
    "-": k.SUBTRACT,
    "*": k.MULTIPLY,
    "/": k.DIVIDE,
    "^": k.POWER,
    "min": k.MIN,
    "max": k.MAX,
    "==": k.EQUAL,
    "!=": k.UNEQUAL,
    "<": k.LESS,
    "<=": k.AT_MOST,
    ">": k.MORE,
    ">=": k.AT_LEAST,
    "and": k.AND,
    "or": k.OR,
    "floor": k.FLOOR,
    "ceil": k.CEIL,
    "exp": k.EXP,
    "log": k.LOG,
}


class Program:
    def __init__(self, net: Net, statistics: Sequence[Mean | Throughput]) -> None:
        means = [s for s in statistics if isinstance(s, Mean)]
        self.statistics: list[Mean | Throughput] = [
            *means,
            *(s for s in statistics if isinstance(s, Throughput)),
        ]
        """In the order of their columns."""
        priorities = [t.timing.priority if isinstance(t.timing, Immediate) else None for t in net.transitions]
        self._order = sorted(
            range(len(priorities)), key=lambda i: (priorities[i] is None, -(priorities[i] or 0))
        )
        self._code = [0] * (k.HEAD + k.ROW * len(priorities))
        self._numbers: list[float] = []
        columns = {s.transition: i for i, s in enumerate(self.statistics) if isinstance(s, Throughput)}
        for position, index in enumerate(self._order):
            row = k.HEAD + position * k.ROW
            self._code[row : row + k.ROW] = self._row(net.transitions[index], columns.get(index, -1))
        starts = [self._expression(mean.of) for mean in means]
        immediates = len(priorities) - priorities.count(None)
        head = [len(net.places), len(priorities), immediates, len(means), len(self._code), len(statistics)]
        self.code = np.array(head + self._code[k.HEAD :] + starts, np.int64)
        self.numbers = np.array(self._numbers, np.float64)

    def transition(self, row: int) -> int:
        """The index in the net of the transition that has this row."""
        return self._order[(row - k.HEAD) // k.ROW]

    def _row(self, transition: Transition, column: int) -> list[int]:
        timing = transition.timing
        guard = 0 if transition.guard == ONE else self._expression(transition.guard)
        value, priority, servers = 0, 0, transition.servers
        if isinstance(timing, Immediate):
            value, priority, servers = self._expression(timing.weight), timing.priority, 1
        elif isinstance(timing, Rate):
            value = self._expression(timing.per_second)
        groups = [
            [
                (
                    arc.place,
                    int(arc.weight.value)
                    if isinstance(arc.weight, Number)
                    else -self._expression(arc.weight),
                )
                for arc in arcs
            ]
            for arcs in (transition.inputs, transition.inhibitors, transition.outputs)
        ]
        bounds = [len(self._code)]
        for group in groups:
            self._code += [number for arc in group for number in arc]
            bounds.append(len(self._code))
        key = key_place(transition)
        return [-1 if key is None else key, guard, value, servers, priority, *bounds, column]

    def _expression(self, expression: Expression) -> int:
        start = len(self._code)
        self._emit(expression)
        self._code.append(k.RETURN)
        return start

    def _emit(self, expression: Expression) -> None:
        if isinstance(expression, Number):
            self._code += (k.NUMBER, len(self._numbers))
            self._numbers.append(expression.value)
        elif isinstance(expression, Tokens):
            self._code += (k.TOKENS, expression.place)
        else:
            assert isinstance(expression, Apply)
            operation = OPERATIONS[expression.operator]
            first = len(expression.terms) - 1 if operation == k.IF or expression.operator in UNARY else 1
            for i, term in enumerate(expression.terms):
                self._emit(term)
                if i >= first:
                    self._code += (operation, 0)
