"""Hand-written models: `ctmc`, `spn` and `queue` files, read into a net or a queue."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import Annotated, Any

from pydantic import Field

from analysis.models.files import parser
from analysis.models.net.expression import ONE, Expression, Mean, Number, Tokens, apply, truth
from analysis.models.net.net import INFINITE, Arc, Immediate, Memory, Net, Rate, Timing, Transition, timed
from analysis.models.net.queue import Queue
from analysis.system.distributions import parse_distribution
from faultlab._core.errors import InputError, unknown
from faultlab._core.settings import Settings
from faultlab._core.units import HOUR

KINDS = ("ctmc", "spn", "queue")
_DURATION = re.compile(r"\s*[\d.][\d.eE+-]*\s*(ms|s|m|min|h|d|y)\s*")


class _Step(Settings):
    source: Annotated[str, Field(alias="from")]
    to: str
    rate: str
    name: str | None = None


class _Chain(Settings):
    transitions: list[_Step]


class _Transition(Settings):
    inputs: Annotated[Any, Field(alias="in")] = None
    out: Any = None
    inhibit: Any = None
    guard: str | None = None
    rate: str | None = None
    delay: Any = None
    servers: str | None = None
    memory: Memory | None = None
    immediate: bool | None = None
    weight: str | None = None
    priority: str | None = None


class _Net(Settings):
    places: dict[str, str]
    transitions: dict[str, _Transition]


class _Queue(Settings):
    arrival: str
    service: str
    capacity: str
    baseline: str = "0"


class ModelSettings(Settings):
    name: str | None = None
    parameters: dict[str, str] = Field(default_factory=dict)
    ctmc: _Chain | None = None
    spn: _Net | None = None
    queue: _Queue | None = None
    measures: dict[str, str] = Field(default_factory=dict)

    def build(self) -> Net | Queue:
        given = [kind for kind in KINDS if getattr(self, kind)]
        if len(given) != 1:
            raise InputError("a model has exactly one of ctmc, spn and queue", at=tuple(given[1:2]))
        durations = [name for name, text in self.parameters.items() if _DURATION.fullmatch(text)]
        parameters = parser.Scope(self.parameter_values(), durations=durations)
        if self.queue:
            if self.measures:
                raise InputError("a queue has a fixed list of measures; remove this key", at=("measures",))
            with _at("queue"):
                return _queue(self.queue, parameters)
        with _at(given[0]):
            net, scope = _chain(self.ctmc, parameters) if self.ctmc else _net(self.spn, parameters)
        measures: dict[str, Expression] = {}
        for name, text in self.measures.items():
            with _at("measures", name):
                measures[name] = parser.parse_expression(text, scope, measure=True)
        if not measures:
            for i, place in enumerate(net.places):
                measures[place] = Mean(truth(Tokens(i)) if self.ctmc else Tokens(i))
        return Net(net.places, net.initial, net.transitions, measures)

    def parameter_values(self) -> dict[str, float]:
        """In hours, or per hour. A parameter may use any other."""
        texts = self.parameters
        uses = {
            name: [used for used in parser.names_in(text) if used in texts] for name, text in texts.items()
        }
        try:
            order = list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            cause = f"a parameter depends on itself: {' uses '.join(cycle)}"
            raise InputError(cause, at=("parameters", cycle[0])) from None
        values = dict.fromkeys(texts, math.nan)
        for name in order:
            with _at("parameters", name):
                if not re.fullmatch(parser.NAME, name) or name.lower() in parser.KEYWORDS:
                    raise InputError("a parameter's name has letters, digits and _, and starts with a letter")
                values[name] = parser.parse_number(texts[name], parser.Scope(values))
        return values


@contextmanager
def _at(*place: str | int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(str(error), at=(*place, *error.at)) from None


def _whole(text: str, scope: parser.Scope, least: int, most: int = INFINITE) -> int:
    value = parser.parse_number(text, scope)
    # A product such as 0.1 * 30 may miss its whole number by a rounding.
    if not least <= value <= most or not math.isclose(value, round(value), rel_tol=1e-15):
        raise InputError(f"must be a whole number from {least} to {most:,}, and is {value:g}")
    return round(value)


def _amount(text: str, scope: parser.Scope, what: str) -> Expression:
    expression = parser.parse_expression(text, scope)
    if isinstance(expression, Number) and not 0 <= expression.value < 1e100:
        problem = f"negative ({expression.value:g})" if expression.value < 0 else "not finite"
        raise InputError(f"the {what} is {problem}")
    return expression


def _rate(text: str, scope: parser.Scope) -> Expression:
    with _at("rate"):
        _refuse_duration(text, scope)
        return apply("/", _amount(text, scope, "rate"), HOUR)


def _refuse_duration(text: str, scope: parser.Scope) -> None:
    """Taken as its number of hours, a time in the place of a rate would give a plausible, wrong answer."""
    word = re.sub(r"^\d+\*|\*\d+$", "", text.replace(" ", ""))
    if _DURATION.fullmatch(word) or word in scope.durations:
        raise InputError(f"'{word}' is a duration; a rate is written 1/{word}, or as in 5/s")


def _queue(settings: _Queue, scope: parser.Scope) -> Queue:
    rates = []
    for key in ("arrival", "service"):
        with _at(key):
            _refuse_duration(text := getattr(settings, key), scope)
            rates.append(rate := parser.parse_number(text, scope) / HOUR)
            if rate < 0 or (rate == 0 and key == "service"):
                raise InputError(f"the rate is {'negative' if rate else 'zero'}")
    with _at("capacity"):
        capacity = _whole(settings.capacity, scope, 1, 10**15)
    if not 0 <= (baseline := _number(settings.baseline, scope, "baseline")) <= 1:
        raise InputError("a utilization is from 0 to 1", at=("baseline",))
    return Queue(rates[0], rates[1], capacity, baseline)


def _number(text: str, scope: parser.Scope, key: str) -> float:
    with _at(key):
        return parser.parse_number(text, scope)


def _chain(settings: _Chain, scope: parser.Scope) -> tuple[Net, parser.Scope]:
    """A chain is a net with a place for each state, and one token."""
    steps = settings.transitions
    if not steps:
        raise InputError("there are no transitions", at=("transitions",))
    states = {name: i for i, name in enumerate(dict.fromkeys(n for s in steps for n in (s.source, s.to)))}
    transitions = []
    named: dict[str, int] = {}
    for i, step in enumerate(steps):
        with _at("transitions", i):
            if clash := {step.source, step.to} & scope.parameters.keys():
                raise InputError(f"'{clash.pop()}' is both a state and a parameter")
            if step.name and named.setdefault(step.name, i) != i:
                raise InputError(f"the name '{step.name}' is used twice", at=("name",))
            rate = Rate(_rate(step.rate, scope))
        arcs = (Arc(states[step.source]),), (Arc(states[step.to]),)
        transitions.append(Transition(step.name or f"{step.source} to {step.to}", rate, *arcs))
    _refuse_islands(steps)
    net = Net(tuple(states), (1,) + (0,) * (len(states) - 1), tuple(transitions))
    return net, replace(scope, places=states, transitions=named, place_word="state")


def _refuse_islands(steps: list[_Step]) -> None:
    """States that neither follow from the first one nor lead to any that do would be silently ignored."""
    joined = {steps[0].source}
    for pairs in ([(s.source, s.to) for s in steps], [(s.to, s.source) for s in steps]):
        neighbours: dict[str, list[str]] = {}
        for one, other in pairs:
            neighbours.setdefault(one, []).append(other)
        frontier = set(joined)
        while frontier := {n for state in frontier for n in neighbours.get(state, ())} - joined:
            joined |= frontier
    for i, step in enumerate(steps):
        if step.to not in joined:
            cause = f"there is no single steady state: no path joins '{steps[0].source}' and '{step.to}'"
            raise InputError(cause, at=("transitions", i))


def _net(settings: _Net | None, scope: parser.Scope) -> tuple[Net, parser.Scope]:
    assert settings
    for key in ("places", "transitions"):
        if not getattr(settings, key):
            raise InputError(f"there are no {key}", at=(key,))
    places = {name: i for i, name in enumerate(settings.places)}
    scope = replace(
        scope, places=places, transitions={name: i for i, name in enumerate(settings.transitions)}
    )
    initial, transitions = [], []
    for name, text in settings.places.items():
        with _at("places", name):
            if name in scope.parameters:
                raise InputError(f"'{name}' is both a place and a parameter")
            initial.append(_whole(text, scope, 0))
    for name, spec in settings.transitions.items():
        with _at("transitions", name):
            transitions.append(_transition(name, spec, scope))
    return Net(tuple(places), tuple(initial), tuple(transitions)), scope


def _transition(name: str, spec: _Transition, scope: parser.Scope) -> Transition:
    for key in ("guard", "rate", "delay", "servers", "weight", "priority"):
        if key in spec.model_fields_set and getattr(spec, key) is None:
            raise InputError(f"has no value; {parser.HASH_HINT}", at=(key,))
    timing = _timing(spec, scope)
    if isinstance(timing, Immediate):
        kind, foreign = "an immediate", ("servers", "memory")
    else:
        kind, foreign = "a timed", ("weight", "priority")
    for key in foreign:
        if getattr(spec, key) is not None:
            raise InputError(f"{kind} transition has no {key}", at=(key,))
    with _at("guard"):
        guard = ONE if spec.guard is None else parser.parse_expression(spec.guard, scope)
    with _at("servers"):
        endless = (spec.servers or "").lower() in ("infinite", "inf")
        servers = INFINITE if endless else _whole(spec.servers or "1", scope, 1)
    arcs = []
    for key, written in (("in", spec.inputs), ("out", spec.out), ("inhibit", spec.inhibit)):
        with _at(key):
            arcs.append(_arcs(written, scope))
    if endless and not arcs[0]:
        raise InputError("infinite servers need an input place; add one under 'in'", at=("servers",))
    return Transition(name, timing, arcs[0], arcs[1], arcs[2], guard, servers, spec.memory or "restart")


def _timing(spec: _Transition, scope: parser.Scope) -> Timing:
    if (spec.rate is not None) + (spec.delay is not None) + bool(spec.immediate) != 1:
        raise InputError("a transition has exactly one of rate, delay and immediate: true")
    if spec.rate is not None:
        return Rate(_rate(spec.rate, scope))
    if spec.immediate:
        with _at("weight"):
            weight = _amount(spec.weight or "1", scope, "weight")
        with _at("priority"):
            return Immediate(weight, _whole(spec.priority or "1", scope, 0))
    with _at("delay"):
        if isinstance(spec.delay, str) and not isinstance(
            mean := parser.parse_expression(spec.delay, scope), Number
        ):
            return Rate(apply("/", 1 / HOUR, mean))
        return timed(
            parse_distribution(
                spec.delay,
                lambda text: parser.parse_number(text, scope) * HOUR,
                lambda text: parser.parse_number(text, scope),
            )
        )


def _arcs(written: object, scope: parser.Scope) -> tuple[Arc, ...]:
    """A place, {place: weight}, or a list of either. A place that is named twice counts twice."""
    weights: dict[int, list[Expression]] = {}
    for item in written if isinstance(written, list) else [] if written is None else [written]:
        if not isinstance(item, str | dict):
            raise InputError("expected a place, a list of places, or {place: weight}")
        for place, text in (item if isinstance(item, dict) else {item: "1"}).items():
            with _at(place):
                if place not in scope.places:
                    raise InputError(unknown("place", place, scope.places))
                if not isinstance(text, str):
                    raise InputError("expected the arc's weight")
                weight = parser.parse_expression(text, scope)
                weight = Number(_whole(text, scope, 0)) if isinstance(weight, Number) else weight
            weights.setdefault(scope.places[place], []).append(weight)
    return tuple(Arc(place, apply("+", *terms)) for place, terms in weights.items())
