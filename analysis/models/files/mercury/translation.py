"""One model of a Mercury file, under one list of `--set`, as a playbook or a hand-written model."""

import re
from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import Any

from analysis.models.files.mercury.diagram import Blocks
from analysis.models.files.mercury.expressions import SOLVE
from analysis.models.files.mercury.inner import Inner
from analysis.models.files.mercury.source import Chain, Diagram, PetriNet, Problem, Source, Unreadable
from analysis.models.files.mercury.states import States
from analysis.models.files.mercury.values import Moment, ask_for
from faultlab._core.errors import InputError, Place, unknown

UNITS = {"ms": "milliseconds", "s": "seconds", "min": "minutes", "h": "hours", "d": "days", "y": "years"}
_AVAILABILITY = re.compile(r"a|av|aval|ava[il]\w*|disp|disponibilidade?|ssa", re.IGNORECASE)
_OURS = {
    "availability": "availability",
    "mttf": "mttf_s",
    "mttr": "mean_down_s",
    "reliability": "reliability, with --at",
    "instantaneousavailability": "availability, with --at",
}


class Translation:
    def __init__(self, source: Source, overrides: Iterable[str]) -> None:
        changes = [(name.strip(), value.strip()) for name, _, value in (o.partition("=") for o in overrides)]
        if broken := [name or f"={value}" for name, value in changes if not name or not value]:
            raise InputError(f"cannot set {broken[0]}: expected NAME=VALUE")
        options = {name: value for name, value in changes if name in ("time_unit", "model")}
        if (unit := options.get("time_unit", "h")) not in UNITS:
            raise InputError(f"cannot set time_unit={unit}: it is one of {', '.join(UNITS)}")
        self._source, self._inner = source, Inner(source, unit)
        self._values = self._inner.values
        self.notes: list[str] = []
        self.warnings = list(source.left_out)
        if "time_unit" in options:
            self.notes.append(f"times are read as {UNITS[unit]}")
        else:
            assumed = f"times have no unit, and are taken as hours; --set time_unit= takes {', '.join(UNITS)}"
            self.warnings.insert(0, assumed)
        self.rest: list[tuple[str, str]] = []
        """The changes that are for the translated model."""
        self.untimed: list[str] = []
        """The blocks whose repair time is assumed."""
        matched = []
        for name, value in changes:
            if name == "availability" and any(value in model.metrics for model in source.models.values()):
                options[name] = value
            elif name not in ("time_unit", "model"):
                if names := self._values.set(name, value):
                    matched.append((name, names))
                else:
                    self.rest.append((name, value))
        self.name = options.get("model") or self._only_model()
        self.model = self._values.model(self.name)
        if isinstance(self.model, Unreadable):
            raise Problem(f"{self.name}: {self.model.cause}", self.model.line)
        self._needs = self._values.needs(self.name)
        self._check_rest()
        if self._needs.unbound:
            raise ask_for(list(self._needs.unbound))
        for name, names in matched:
            if self._needs.parameters.keys().isdisjoint(names):
                self.warnings.append(f"--set {name} changes nothing, since {self.name} does not use it")
        at = self._values.moment(self.name)
        if isinstance(self.model, Chain | PetriNet):
            self.data = self._states(self.model, at, options.get("availability"))
        else:
            assert isinstance(self.model, Diagram)
            self.data = self._diagram(self.model, at)
        self.warnings += self._inner.warnings
        self._name_the_others({name for _, names in matched for name in names})

    def parameters(self) -> dict[str, float]:
        """Those that the model depends on, apart from the results of other models."""
        found = self._needs.parameters.items()
        return {name: self._values.of(name, at) for name, at in found if not self._values.origin(name, at)}

    def locate(self, at: Place) -> tuple[int, list[str]]:
        """The line, or 0, and the names that a place in `data` has in the file."""
        match at:
            case ("ctmc", "transitions", int(index), *_):
                step = self.data["ctmc"]["transitions"][index]
                return 0, [f"{step['from']} -> {step['to']}"]
            case ("spn", str(table), str(name), *rest):
                pass
            case (("components" | "blocks" | "measures") as key, str(name), *rest):
                table = "metrics" if key == "measures" else "parts"
            case _:
                return 0, [str(step) for step in at[1:]]
        part = getattr(self.model, table, {}).get(name)
        return part.line if part else 0, [name, *map(str, rest)]

    def _only_model(self) -> str:
        models = self._source.models
        if not models:
            raise InputError("there is no block diagram, Markov chain or Petri net")
        used = {inner for name in models for inner in self._values.needs(name).models - {name}}
        tops = [name for name in models if name not in used] or list(models)
        if len(tops) > 1:
            raise InputError(
                f"there are several models ({', '.join(tops)}); choose one, as in --set model={tops[0]}"
            )
        return tops[0]

    def _check_rest(self) -> None:
        places = self.model.places if isinstance(self.model, PetriNet) else {}
        for name, value in self.rest:
            of_playbook = isinstance(self.model, Diagram) and ("." in name or name in ("crews", "system"))
            if not of_playbook and not any(fnmatchcase(place, name) for place in places):
                known = [*self._needs.parameters, *self._needs.unbound, *places, "time_unit", "model"]
                raise InputError(f"cannot set {name}={value}: {unknown('parameter', name, known)}")

    def _diagram(self, model: Diagram, at: Moment) -> dict[str, Any]:
        repairs = {
            n.removesuffix(".mttr"): self._values.without_units(v)
            for n, v in self.rest
            if n.endswith(".mttr")
        }
        self.rest = [change for change in self.rest if not change[0].endswith(".mttr")]
        blocks = Blocks(self._values, self._inner.times, repairs)
        data = blocks.data(model, at)
        if others := [name for name in repairs if name not in blocks.untimed]:
            raise InputError(
                f"cannot set {others[0]}.mttr: only blocks without times have it; for others, set .ttr"
            )
        self.untimed = [name for name in blocks.untimed if name not in repairs]
        self.warnings += blocks.warnings + [
            f"{name} has an availability and no times, so a repair of 1{self._values.unit} is assumed. The "
            f"availability does not depend on it, but all durations and risks do: give --set {name}.mttr=TIME"
            for name in self.untimed
        ]
        if pairs := [f"for {n} see {_OURS[m.kind]}" for n, m in model.metrics.items() if m.kind in _OURS]:
            self.notes.append("; ".join(pairs))
        metrics = model.metrics.items()
        self.warnings += [
            f"the metric {n} ({m.kind}) is not supported" for n, m in metrics if m.kind not in _OURS
        ]
        return data

    def _states(self, model: Chain | PetriNet, at: Moment, chosen: str | None) -> dict[str, Any]:
        states = States(model, self._values, at)
        data = states.data(model.metrics)
        self.warnings += states.warnings
        measures = data["measures"]
        if chosen and chosen not in measures:
            raise InputError(f"cannot set availability={chosen}: {unknown('metric', chosen, measures)}")
        if not chosen and "availability" not in measures:
            likely = [name for name in measures if model.metrics[name].kind == "availability"]
            likely = likely or [
                n
                for n, text in measures.items()
                if _AVAILABILITY.fullmatch(n) and re.fullmatch(r"[\s()+]*(P\{[^{}]*\}[\s()+]*)+", text)
            ]
            if len(likely) == 1:
                self.notes.append(f"the metric {(chosen := likely[0])} is taken as the availability")
        if chosen:
            measures["availability"] = measures[chosen]
        return data

    def _name_the_others(self, changed: set[str]) -> None:
        if others := [name for name in self._source.models if name not in (self.name, *self._needs.models)]:
            self.notes.append(f"the model is {self.name}; left out: {', '.join(others)}")
        skipped = [
            f"{a.name} (line {a.line})"
            for a in self._source.main
            if a.name not in ("", *changed)
            and a not in self._needs.assignments
            and not SOLVE.fullmatch(a.text)
        ]
        if skipped:
            self.warnings.append(
                f"this model does not use these values from main, so they are left out: {', '.join(skipped)}"
            )
