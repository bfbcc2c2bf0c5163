"""The chance that a model misses a target in one window, and the distribution of its downtime there."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np

from analysis.models.exact import occupation
from analysis.models.exact.availability import Parts, refuse_vast
from analysis.models.exact.laws import Floats
from analysis.models.exact.longrun import long_run
from analysis.models.exact.solution import chain_method
from analysis.models.files.reader import Model
from analysis.models.net.chain import build_chain
from analysis.models.net.errors import NoExactAnswer
from analysis.models.net.expression import Mean, apply
from analysis.models.net.folding import per_state
from analysis.models.net.net import Net
from analysis.models.net.phases import with_phases
from analysis.models.net.system_net import system_net
from analysis.system.reactions import parse_chance
from analysis.system.system import System
from faultlab._core.errors import InputError

if TYPE_CHECKING:
    from analysis.models.simulation.breach import Breaches

PERCENTILES = (50, 90, 95, 99, 99.9)
_LEAST_BEYOND = 25
"""Simulated windows beyond a percentile, for it to be given."""
_NEGLIGIBLE = 1e-9
"""A chance that is surely below this is not worth simulating."""


@dataclass(frozen=True)
class Agreement:
    target: Decimal
    """The least availability in a window."""
    window_s: float

    @classmethod
    def parse(cls, target: object, window_s: float) -> "Agreement":
        try:
            least = Decimal(repr(parse_chance(target)))
        except InputError:
            least = Decimal(0)
        if not least:
            raise InputError(f"the target is an availability above 0, such as 99.9% or 0.999, not {target}")
        if not 0 < window_s < math.inf:
            raise InputError("the window must be longer than zero")
        return cls(least, window_s)

    @property
    def allowed_s(self) -> float:
        return float(1 - self.target) * self.window_s


@dataclass(frozen=True)
class Bounded:
    estimate: float
    low: float
    high: float


@dataclass(frozen=True)
class Risk:
    agreement: Agreement
    breach: Bounded
    """An estimate of 0 with `high` above it is only a bound."""
    percentiles: dict[float, Bounded]
    """Of the downtime in a window, in seconds."""
    mean_downtime_s: Bounded | None
    curve: Callable[[], tuple[Floats, Floats]]
    """Rising downtimes, and the chance of more than each."""
    method: str
    events: int = 0
    """Simulated; 0 if the result is exact."""
    converged: bool = True
    warnings: list[str] = field(default_factory=list)
    interrupted: bool = False

    def as_json(self) -> dict[str, Any]:
        return {
            "target": float(self.agreement.target),
            "window_s": self.agreement.window_s,
            "allowed_downtime_s": self.agreement.allowed_s,
            "breach_probability": asdict(self.breach),
            "mean_downtime_s": self.mean_downtime_s and asdict(self.mean_downtime_s),
            "percentiles": [{"percentile": p, "downtime_s": asdict(b)} for p, b in self.percentiles.items()],
            **{key: getattr(self, key) for key in ("method", "converged", "events", "warnings")},
        }


def risk(
    model: Model,
    agreement: Agreement,
    seed: int = 0,
    precision: float = 0.02,
    max_seconds: float = 60.0,
    progress: Callable[[str], None] | None = None,
) -> Risk:
    """For a window that begins at a random moment of the long run. Exact for a small Markov chain."""
    model = Parts(model).whole() if isinstance(model, System) else model
    net, down = _outages(model)
    try:
        if isinstance(model, System):
            refuse_vast(model, occupation.MAX_STATES)
        if exact := _exact(net, down, agreement, precision):
            return exact
    except NoExactAnswer:
        pass
    # Imported here, so that an exact answer does not wait for numba.
    from analysis.models.simulation.breach import BreachSimulator
    from analysis.models.simulation.kernel.compiling import is_cached
    from analysis.models.simulation.kernel.windows import slide
    from analysis.models.simulation.questions import Question
    from analysis.models.simulation.simulator import Simulator

    tell = progress or (lambda _: None)
    if not is_cached(slide):
        tell("Compiling the simulator, which takes some seconds and happens once.")
    asked = Question(net, {"down": down}, likeliest_first=isinstance(model, System) and model.has_claims)
    simulator = BreachSimulator(Simulator(asked, seed, precision), agreement.window_s, agreement.allowed_s)
    _require_up_or_down(simulator.tabled.table.values[: simulator.tabled.states, 0])
    found = simulator.run(max_seconds, lambda so_far: tell(f"{so_far.events:,} events: {_reached(so_far)}"))
    return _simulated(found, agreement, precision)


def _outages(model: Model) -> tuple[Net, Mean]:
    """The net, and the mean that is 1 while the service is down."""
    if isinstance(model, System):
        built = system_net(model, lump=True)
        return built.net, Mean(apply("not", built.up))
    if not isinstance(model, Net) or "availability" not in model.measures:
        raise InputError("the model has no measure named availability, so it does not say when it is down")
    if (up := per_state(model.measures["availability"])) is None:
        raise _not_up_or_down()
    return model, Mean(apply("-", 1, up))


def _not_up_or_down() -> InputError:
    return InputError("the measure 'availability' must say of each state whether it is up, as P{up > 0} does")


def _require_up_or_down(values: Floats) -> None:
    if not np.isin(values, (0, 1)).all():
        raise _not_up_or_down()


def _exact(net: Net, down: Mean, agreement: Agreement, precision: float) -> Risk | None:
    net = with_phases(net)
    chain = build_chain(net, [down], 10 * occupation.MAX_STATES)
    if chain.clocks or len(chain) > occupation.MAX_STATES:
        return None
    _require_up_or_down(chain.values[:, 0])
    chances = long_run(net, chain).probabilities
    law = occupation.Downtime(chain.rates.toarray(), chances, chain.values[:, 0], agreement.window_s)
    chance, error = law.beyond(agreement.allowed_s)
    breach, warnings = Bounded(chance, max(0.0, chance - error), min(1.0, chance + error)), []
    if error > precision * chance:
        if breach.high > _NEGLIGIBLE:
            return None
        if error > chance / 2:
            breach, warnings = (
                Bounded(0.0, 0.0, breach.high),
                ["the chance is too small to estimate; only a bound is given"],
            )

    def curve() -> tuple[Floats, Floats]:
        if not law.some:
            return np.zeros(0), np.zeros(0)
        first, last = (law.quantile(1 - law.some * share) for share in (0.99, 1e-4))
        if allowed := agreement.allowed_s:
            first, last = min(first or allowed, allowed / 2), max(last, 1.5 * allowed)
        limits = np.geomspace(min(first, last / 2) or last / 1e6, min(last, 0.999 * law.window), 60)
        values, errors = np.array([law.beyond(limit) for limit in limits]).T
        return limits[values > 20 * errors], values[values > 20 * errors]

    percentiles = {p: Bounded(*[law.quantile(p / 100)] * 3) for p in PERCENTILES}
    method = chain_method(len(chain))
    return Risk(agreement, breach, percentiles, Bounded(*[law.mean] * 3), curve, method, warnings=warnings)


def _reached(found: "Breaches") -> str:
    return f"the chance is at ±{100 * found.chance.precision:.2g}%" if found.chance.seen else "no miss yet"


def _simulated(found: "Breaches", agreement: Agreement, precision: float) -> Risk:
    within, windows = np.cumsum(found.windows), float(found.windows.sum())

    def at(share: float) -> float:
        return float(found.downtimes[min(int(np.searchsorted(within, share * windows)), len(within) - 1)])

    percentiles: dict[float, Bounded] = {}
    for percentile in PERCENTILES:
        if windows * (1 - (level := percentile / 100)) >= _LEAST_BEYOND:
            doubt = 1.96 * math.sqrt(level * (1 - level) / windows)
            low, high = at(level - doubt) / found.BIN, min(at(level + doubt) * found.BIN, agreement.window_s)
            percentiles[percentile] = Bounded(at(level), low, max(high, at(level)))
    chance, down, warnings = found.chance, found.unavailability, []
    if not chance.seen:
        warnings.append("no simulated window missed the target, so only a bound is known")
    elif chance.precision > precision:
        warnings.append(f"{_reached(found)}, not the ±{100 * precision:g}% asked for; --max-time allows more")
    mean = Bounded(*(agreement.window_s * x for x in (down.estimate, down.low, down.high)))
    beyond = windows - within
    drawn = (beyond >= _LEAST_BEYOND) | (np.append(windows, beyond[:-1]) >= _LEAST_BEYOND)
    return Risk(
        agreement,
        Bounded(chance.estimate, chance.low, chance.high),
        percentiles,
        mean if down.precision < 0.25 else None,
        lambda: (found.downtimes[drawn], beyond[drawn] / windows),
        "simulated" + ", with importance sampling" * found.biased,
        found.events,
        not warnings,
        warnings,
        found.interrupted,
    )
