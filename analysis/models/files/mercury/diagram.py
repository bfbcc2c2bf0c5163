"""A Mercury block diagram, as the components, blocks and `system` of a playbook."""

import math
import re
from collections.abc import Callable, Mapping
from typing import Any

from analysis.models.files.mercury.source import Diagram, Part, about
from analysis.models.files.mercury.values import Moment, Values
from analysis.system.structure import KEYWORDS, AtLeast, Up, spell
from analysis.system.system import MAX_COMPONENTS
from faultlab._core.errors import InputError, unknown

Times = Callable[[str, str, Moment], tuple[float, float] | None]
"""The mean times up and down of a model's metric, if that is the chance of being in some states."""
Term = str | bool
"""The name of a component or a gate; or, for what never changes, whether it is up."""


class Blocks:
    def __init__(self, values: Values, times: Times, repairs: Mapping[str, str]) -> None:
        """`repairs` has the repair times that the user gave to blocks which have only an availability."""
        self._values, self._times, self._repairs = values, times, repairs
        self._components: dict[str, dict[str, str]] = {}
        self._known: dict[str, Term | None] = {}
        self._gates: dict[str, tuple[int, list[str]]] = {}
        self._reached: set[int] = set()
        self.warnings: list[str] = []
        self.untimed: list[str] = []
        """The blocks that have only an availability."""

    def data(self, model: Diagram, at: Moment) -> dict[str, Any]:
        top = self._whole(model, "", at)
        if isinstance(top, bool):
            raise InputError(f"the diagram is always {'up' if top else 'down'}, whatever its blocks do")
        used = {top}
        for name, (_, terms) in reversed(self._gates.items()):
            used.update(terms if name in used else ())
        blocks = {
            name: spell(AtLeast(k, tuple(map(Up, terms))))
            for name, (k, terms) in self._gates.items()
            if name in used
        }
        components = {name: times for name, times in self._components.items() if name in used}
        system = blocks.pop(top, top)
        return {"components": components, "blocks": blocks, "system": system}

    def _whole(self, model: Diagram, prefix: str, at: Moment) -> Term:
        top = self._named(model, model.top, prefix, at)
        if unused := [prefix + name for name, part in model.parts.items() if id(part) not in self._reached]:
            self.warnings.append(f"not used by the diagram's top, so left out: {', '.join(unused)}")
        return top

    def _named(self, model: Diagram, name: str, prefix: str, at: Moment) -> Term:
        """A name that stands in several places is one block."""
        if name not in model.parts:
            raise InputError(unknown("block", name, model.parts))
        if (full := prefix + name) not in self._known:
            self._known[full] = None
            self._reached.add(id(model.parts[name]))
            with about(name, model.parts[name].line):
                self._known[full] = self._part(model, model.parts[name], full, prefix, at)
        if (known := self._known[full]) is None:
            raise InputError(f"{name} is a part of itself")
        return known

    def _part(self, model: Diagram, part: Part, name: str, prefix: str, at: Moment) -> Term:
        if state := part.values.get("state"):
            if state not in ("working", "failed"):
                raise InputError(f"the state '{state}' is not supported")
            self.warnings.append(
                f"{name} is marked as {state}, and so is always {'up' if state == 'working' else 'down'}"
            )
            return state == "working"
        if part.kind in ("block", "hierarchy") and part.members:
            raise InputError(f"expected a key and a value, found '{part.members[0][:40]}'")
        if part.kind == "block":
            return self._component(name, *(self._values.number(t, at) for t in part.take("mttf", "mttr")))
        if part.kind == "hierarchy":
            return self._hierarchy(part, name, at)
        if "block" in part.values:
            _, n, block = part.take("k", "n", "block")
            copies = range(1, self._count(n, "n", MAX_COMPONENTS, at) + 1)
            terms = [self._named(model, block, f"{name}.{i}.", at) for i in copies]
        else:
            part.take(*(("k",) if part.kind == "koon" else ()), also=("n",) if part.kind == "koon" else ())
            terms = [self._named(model, member, prefix, at) for member in part.members]
            if not terms or self._values.number(part.values.get("n", str(len(terms))), at) != len(terms):
                raise InputError(f"it lists {len(terms)} blocks{', which is not n' * bool(terms)}")
        if part.kind == "koon":
            return self._gate(name, self._count(part.values["k"], "k", len(terms), at), terms)
        return self._gate(name, len(terms) if part.kind == "series" else 1, terms)

    def _count(self, text: str, what: str, most: int, at: Moment) -> int:
        if not (value := self._values.number(text, at)).is_integer() or not 1 <= value <= most:
            raise InputError(f"{what} must be a whole number from 1 to {most:,}, and is {value:g}")
        return int(value)

    def _gate(self, name: str, k: int, given: list[Term]) -> Term:
        terms = [term for term in given if isinstance(term, str)]
        k -= sum(term is True for term in given)
        if not 0 < k <= len(terms):
            return k <= 0
        if len(terms) == 1:
            return terms[0]
        self._gates[name := self._free(name)] = k, terms
        return name

    def _free(self, name: str) -> str:
        """The nearest name that a playbook takes."""
        name = re.sub(r"^(?=\d)|[^\w.]", "_", name)
        while name in self._components or name in self._gates or name.lower() in KEYWORDS:
            name += "_"
        return name

    def _component(self, name: str, up: float, down: float) -> Term:
        if up <= 0 or down < 0:
            raise InputError(
                f"the MTTF must be above zero and the MTTR not below; they are {up:g} and {down:g}"
            )
        if down == 0 or math.isinf(up):
            self.warnings.append(f"{name} is never down, and is left out")
            return True
        if len(self._components) >= MAX_COMPONENTS:
            raise InputError(f"more than the limit of {MAX_COMPONENTS:,} blocks")
        name = self._free(name)
        self._components[name] = {
            "ttf": f"{up:.16g}{self._values.unit}",
            "ttr": f"{down:.16g}{self._values.unit}",
        }
        return name

    def _hierarchy(self, part: Part, name: str, at: Moment) -> Term:
        [text] = part.take("availability", also=("reliability",))
        if "reliability" in part.values:
            self.warnings.append(
                f"the reliability of {name} is not supported; it follows from the block's times"
            )
        if origin := self._values.origin(text, at):
            inner = self._values.model(origin[0])
            if isinstance(inner, Diagram) and inner.metrics.get(origin[1], Part("")).kind == "availability":
                return self._whole(inner, f"{name}.", origin[2])
            if times := self._times(*origin):
                self.warnings.append(
                    f"{name} stands for {origin[0]} and has its mean up and down times. Steady-state results "
                    "are exact; mttf_s, --at and sla assume that these times are exponential"
                )
                return self._component(name, *times)
        if not 0 <= (up := self._values.number(text, at)) <= 1:
            raise InputError(f"an availability is from 0 to 1, and this is {up:g}")
        if up in (0, 1):
            self.warnings.append(f"{name} has the availability {up:g}, and so never changes")
            return up == 1
        self.untimed.append(name)
        repair = self._values.number(self._repairs.get(name, "1"), at)
        return self._component(name, repair * up / (1 - up), repair)
