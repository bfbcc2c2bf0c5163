"""A Mercury Petri net or Markov chain, as the keys of a hand-written model."""

import math
import re
from collections.abc import Iterable
from typing import Any

from analysis.models.files.mercury.expressions import SOLVE, names_in, rewrite
from analysis.models.files.mercury.source import Chain, Part, PetriNet, Transition, about, plain
from analysis.models.files.mercury.values import Moment, Values
from analysis.models.files.parser import KEYWORDS
from faultlab._core.errors import InputError, unknown

_SERVERS = {
    **dict.fromkeys(("", "singleserver", "exclusiveserver"), ""),
    **dict.fromkeys(("infiniteserver", "infinityserver"), "infinite"),
}
_MEMORY = {
    **dict.fromkeys(("", "racewithenablingmemory", "prd", "preemptiverepeatdifferent"), ""),
    **dict.fromkeys(("racewithagememory", "prs", "preemptiveresume"), "resume"),
}
_METHOD = ("parameters", "method", "time")
"""Keys of a metric that say how or when Mercury works it out."""
_MAX_FORMULA = 100_000


class States:
    def __init__(self, model: Chain | PetriNet, values: Values, at: Moment) -> None:
        self._model, self._values, self._at = model, values, at
        self._parameters: dict[str, str] = {}
        self._open: list[str] = []
        self.warnings: list[str] = []
        # Mercury lets a place have the name of a parameter, or of one of our keywords.
        own = model.states if isinstance(model, Chain) else model.places
        taken = {*values.names, *own}
        self._places = {name: name for name in own}
        for name in own:
            if name in values.names or name.lower() in (*KEYWORDS, "true", "false"):
                while self._places[name] in taken:
                    self._places[name] += "_"
                taken.add(self._places[name])

    def data(self, metrics: Iterable[str]) -> dict[str, Any]:
        model = self._model
        body = {"ctmc": self._chain(model)} if isinstance(model, Chain) else {"spn": self._net(model)}
        measures = {}
        for name in metrics:
            if (measure := self._measure(name)) is not None:
                measures[name] = measure
        return {"parameters": self._parameters, **body, "measures": measures}

    def _place(self, name: str) -> str:
        if name not in self._places:
            raise InputError(
                unknown("state" if isinstance(self._model, Chain) else "place", name, self._places)
            )
        return self._places[name]

    def _parameter(self, name: str) -> str:
        """It stays a formula, unless `main` or another model has a hand in it."""
        if name not in self._parameters:
            values = self._values
            self._parameters[name] = repr(values.of(name, self._at)).removesuffix(".0")
            found = values.definition(name, self._at)
            assert found
            text = found[0].text
            assigned = {a.name for a in values.source.main}.intersection([name, *names_in(text)])
            if not assigned and not SOLVE.search(text) and values.factor(name) == 1:
                self._parameters[name] = rewrite(text, self._parameter)
        return name

    def _text(self, text: str) -> str:
        return rewrite(self._values.solved(text, self._at), self._parameter, self._place)

    def _in_unit(self, text: str, operator: str = "*") -> str:
        """A bare time is in hours, and a bare rate per hour."""
        text, unit = self._text(text), self._values.unit
        return text if unit == "h" else f"{f'({text})' if ' ' in text else text} {operator} 1{unit}"

    def _chain(self, model: Chain) -> dict[str, Any]:
        starts, steps = [], []
        for name, state in model.states.items():
            with about(name, state.line):
                state.take(also=("reward", "initialprobability"))
                if others := set(state.members) - {"up"}:
                    raise InputError(f"'{others.pop()}' is not supported here")
                if chance := self._values.number(state.values.get("initialprobability", "0"), self._at):
                    starts.append(name)
                    if chance != 1 or starts[1:]:
                        raise InputError("a chain that may start in several states is not supported")
        for step in model.steps:
            with about(" -> ".join(step.members[:2]), step.line):
                source, to = map(self._place, step.members[:2])
                steps.append({"from": source, "to": to, "rate": self._in_unit(step.take("rate")[0], "/")})
        joined = {name for step in model.steps for name in step.members}
        if alone := [name for name in model.states if name not in joined]:
            with about(alone[0], model.states[alone[0]].line):
                raise InputError("no transition enters or leaves this state")
        first = self._place(next(iter(starts or model.states))) if steps else ""
        if steps and all(step["from"] != first for step in steps):
            raise InputError(f"the chain starts in {first}, which no transition leaves")
        return {"transitions": sorted(steps, key=lambda step: step["from"] != first)}

    def _net(self, model: PetriNet) -> dict[str, Any]:
        places, transitions = {}, {}
        for name, place in model.places.items():
            with about(name, place.line):
                place.take(also=("tokens",))
                if len(tokens := [*place.values.values(), *place.members]) > 1:
                    raise InputError("a place has one number of tokens")
                places[self._place(name)] = self._text(tokens[0]) if tokens else "0"
        for name, transition in model.transitions.items():
            with about(name, transition.line):
                transitions[name] = self._transition(name, transition)
        return {"places": places, "transitions": transitions}

    def _transition(self, name: str, transition: Transition) -> dict[str, Any]:
        given = transition.values
        Part("", given).take(also=("guard", "weight", "priority", "servertype", "policy"))
        data: dict[str, Any] = {}
        for side, arcs in transition.arcs.items():
            entries = [(self._place(place), self._text(weight)) for place, weight in arcs]
            data[side] = [place if weight == "1" else {place: weight} for place, weight in entries]
        if given.get("guard", "").strip("() "):
            data["guard"] = self._text(given["guard"])
        odds = {key: self._text(given[key]) for key in ("weight", "priority") if given.get(key, "1") != "1"}
        if not transition.delay:
            return data | {"immediate": True} | odds
        self.warnings += [f"the {key} of the timed transition {name} is not supported" for key in odds]
        data["delay"] = self._delay(transition.delay)
        for ours, key, meanings in (("servers", "servertype", _SERVERS), ("memory", "policy", _MEMORY)):
            if (meaning := meanings.get(plain(given.get(key, "")))) is None:
                raise InputError(f"'{given[key]}' is not supported")
            data |= {ours: meaning} if meaning else {}
        return data

    def _delay(self, delay: Part) -> object:
        """Only where the names of the parameters leave no doubt about their meaning."""
        given = delay.values
        match plain(delay.kind), *sorted(given):
            case "exponential", "mean" | "meandelay" | "delay" | "value" as key:
                return self._in_unit(given[key])
            case "exponential", "rate":
                return self._in_unit(f"1 / ({given['rate']})")
            case "deterministic", key:
                return {"constant": self._in_unit(given[key])}
            case ("uniform", "a" as low, "b" as high) | ("uniform", "max" as high, "min" as low):
                return {"uniform": {"low": self._in_unit(given[low]), "high": self._in_unit(given[high])}}
            case ("erlang", "rate", "shape" as key) | ("erlang", "phases" as key, "rate"):
                mean = self._in_unit(f"({given[key]}) / ({given['rate']})")
                return {"erlang": {"mean": mean, "stages": self._text(given[key])}}
            case "weibull", "scale", "shape":
                shape = self._values.number(given["shape"], self._at)
                mean = self._in_unit(f"({given['scale']}) * {math.gamma(1 + 1 / max(shape, 0.05))!r}")
                return {"weibull": {"mean": mean, "shape": repr(shape)}}
        raise InputError(f"the distribution {delay.kind}({', '.join(given)}) is not supported")

    def _measure(self, name: str) -> str | None:
        metric = self._model.metrics[name]
        with about(name, metric.line):
            if name in self._open:
                raise InputError("the metric depends on itself")
            self._open.append(name)
            measure = self._formula(metric)
            self._open.pop()
            if measure and len(measure) > _MAX_FORMULA:
                raise InputError("the metric is too long")
        if measure is None:
            hint = "; see solve --absorption" * (metric.kind in ("mtta", "meantimetoabsorption", "mttf"))
            self.warnings.append(f"the metric {name} ({metric.kind}) is not supported{hint}")
        elif "time" in metric.values or "transient" in metric.kind:
            self.warnings.append(
                f"the metric {name} is for a given time: add --at, or you get its steady-state value"
            )
        return measure

    def _formula(self, metric: Part) -> str | None:
        model = self._model
        states = model.states if isinstance(model, Chain) else {}
        if states and metric.kind == "availability":
            if not (up := [self._place(name) for name, state in states.items() if "up" in state.members]):
                raise InputError("no state is marked as up")
            return f"P{{{' or '.join(up)}}}"
        if states and metric.kind in ("stationaryprobability", "transientprobability"):
            return f"P{{{self._place(*metric.take('st', also=_METHOD))}}}"
        if "expression" not in metric.values or not re.fullmatch(
            r"(stationary|transient)(analysis|simulation)|ctmcexpression|formula", metric.kind
        ):
            return None
        [text] = metric.take("expression", also=_METHOD)
        # Between quotes, a parameter hides a metric of the same name.
        hidden = {*states, *(() if metric.kind == "formula" else self._values.names)}
        inner = {
            name: self._measure(name) for name in names_in(text) if name in model.metrics.keys() - hidden
        }
        if None in inner.values():
            return None

        def bare(name: str) -> str:
            return (
                self._place(name)
                if name in states
                else f"({inner[name]})"
                if name in inner
                else self._parameter(name)
            )

        def reward(call: re.Match[str]) -> str:
            if call[1] and call[1] not in states:
                raise InputError(unknown("state", call[1], states))
            rewards = {
                name: states[name].values.get("reward", "0") for name in ([call[1]] if call[1] else states)
            }
            return "(" + " + ".join(f"({rate}) * P{{{name}}}" for name, rate in rewards.items()) + ")"

        text = re.sub(r"\bR\s*\{\s*(\w*)\s*\}", reward, text) if states else text
        return rewrite(self._values.solved(text, self._at), bare, self._place)
