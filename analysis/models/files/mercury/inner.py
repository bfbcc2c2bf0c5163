"""Solves a model that another one uses."""

from collections.abc import Iterator
from contextlib import contextmanager

from analysis.models.exact.solver import solve_model
from analysis.models.files.handwritten import ModelSettings
from analysis.models.files.mercury.diagram import Blocks
from analysis.models.files.mercury.source import Chain, Diagram, Part, PetriNet, Problem, Source, Unreadable
from analysis.models.files.mercury.states import States
from analysis.models.files.mercury.values import Moment, Values
from analysis.models.net.errors import MAX_STATES, NoExactAnswer
from analysis.models.net.expression import Mean
from analysis.models.net.folding import complement, per_state
from analysis.models.net.net import Net
from analysis.system.system import SystemSettings
from faultlab._core.errors import InputError, unknown
from faultlab._core.units import SECONDS


class Inner:
    """Times are in the file's unit."""

    def __init__(self, source: Source, unit: str) -> None:
        self.values = Values(source, unit, self.result)
        self.warnings: list[str] = []
        self._unit = SECONDS[unit]
        self._results: dict[tuple[str, str, Moment], float] = {}
        self._open: list[str] = []

    @contextmanager
    def _solving(self, name: str, metric: str) -> Iterator[Part]:
        model = self.values.model(name)
        if isinstance(model, Unreadable):
            raise Problem(f"{name}: {model.cause}", model.line)
        if metric not in model.metrics:
            raise InputError(f"{name}: {unknown('metric', metric, model.metrics)}")
        if name in self._open:
            raise InputError(f"the model {name} uses itself")
        self._open.append(name)
        try:
            yield model.metrics[metric]
        except Problem:
            raise
        except NoExactAnswer as refusal:
            raise InputError(
                f"{name} has no exact answer: {refusal.cause}; simulate it with --set model={name}, and "
                "replace its solve(...) with the result"
            ) from None
        except InputError as error:
            raise InputError(f"{': '.join([name, *map(str, error.at[-2:])])}: {error}") from None
        finally:
            self._open.pop()

    def result(self, name: str, metric: str, at: Moment) -> float:
        if (name, metric, at) not in self._results:
            with self._solving(name, metric) as part:
                times = (
                    [self.values.number(part.values["time"], at) * self._unit]
                    if "time" in part.values
                    else []
                )
                model = self.values.model(name)
                if isinstance(model, Diagram):
                    value = self._of_diagram(model, part.kind, times, at)
                elif "transient" in part.kind and not times:
                    raise InputError(f"the metric {metric} has no time")
                else:
                    solution = solve_model(self._net(name, metric, at), times=times)
                    self.warnings += [f"in {name}, {warning}" for warning in solution.warnings]
                    value = (solution.transient[0] if times else solution.measures)[metric]
            self._results[name, metric, at] = float(value)
        return self._results[name, metric, at]

    def times(self, name: str, metric: str, at: Moment) -> tuple[float, float] | None:
        """The mean times up and down, if the metric is the long-run chance of being in some states."""
        from analysis.models.exact.longrun import long_run
        from analysis.models.net.chain import build_chain
        from analysis.models.net.phases import with_phases

        with self._solving(name, metric) as part:
            if (
                isinstance(self.values.model(name), Diagram)
                or "time" in part.values
                or "transient" in part.kind
            ):
                return None
            net = self._net(name, metric, at)
            if not (down := per_state(complement(net.measures[metric]))):
                return None
            chain = build_chain(net := with_phases(net), [Mean(down)], MAX_STATES)
            if not set(marked := chain.values[:, 0]) <= {0, 1}:
                return None
            state = long_run(net, chain)
            if not (outages := state.entries(marked) * self._unit):
                return None
            up = float(state.probabilities[marked == 0].sum())
            return up / outages, state.statistic(Mean(down)) / outages

    def _net(self, name: str, metric: str, at: Moment) -> Net:
        model = self.values.model(name)
        assert isinstance(model, Chain | PetriNet)
        states = States(model, self.values, at)
        data = states.data([metric])
        if not data["measures"]:
            raise InputError(states.warnings[-1])
        self.warnings += [warning for warning in states.warnings if not warning.startswith("the metric")]
        net = ModelSettings.model_validate(data).build()
        assert isinstance(net, Net)
        return net

    def _of_diagram(self, model: Diagram, kind: str, times: list[float], at: Moment) -> float:
        from analysis.models.exact.reliability import mttf

        blocks = Blocks(self.values, self.times, {})
        system = SystemSettings.model_validate(blocks.data(model, at)).build()
        self.warnings += blocks.warnings
        if blocks.untimed and (times or kind != "availability"):
            raise InputError(f"its {kind} needs times, and {blocks.untimed[0]} has only an availability")
        solution = solve_model(system, times=times)
        if times and kind in ("reliability", "availability", "instantaneousavailability"):
            return solution.transient[0][kind.removeprefix("instantaneous")]
        up, down = solution.measures["availability"], solution.measures["unavailability"]
        if kind == "availability":
            return up
        if kind not in ("mttf", "mttr"):
            raise InputError(f"the metric {kind} is not supported")
        # This MTTR gives a block that has both the availability of the diagram.
        return mttf(system, MAX_STATES) / self._unit * (down / up if kind == "mttr" else 1)
