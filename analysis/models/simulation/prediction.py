"""What a model says of availability, where it cannot be solved."""

import math
from dataclasses import replace

from analysis.models.exact.predict import unavailability_of
from analysis.models.files.reader import Model
from analysis.models.net.net import Net
from analysis.models.simulation.simulator import simulate_model
from analysis.stats.record import Prediction
from faultlab._core.errors import InputError

SEED = 0
PRECISION = 0.01
MAX_SECONDS = 8.0


def simulated_prediction(model: Model) -> tuple[Prediction, list[str]]:
    """From a system, or a net with an `availability` measure. Also gives the simulation's warnings."""
    if isinstance(model, Net):
        model = replace(model, measures={"unavailability": unavailability_of(model)})
    simulation = simulate_model(model, SEED, PRECISION, MAX_SECONDS)
    if simulation.interrupted:
        raise KeyboardInterrupt
    down = simulation.measures["unavailability"]
    if not (down.high >= 0 and down.low <= 1):
        raise InputError(f"the availability is {1 - down.estimate:g}, which is not from 0 to 1")

    def mean(name: str) -> float | None:
        found = simulation.measures.get(name)
        return found.estimate if found and found.seen and math.isfinite(found.estimate) else None

    value, low, high = (min(1.0, max(0.0, x)) for x in (down.estimate, down.low, down.high))
    method = f"{simulation.method}, over {simulation.events:,} events"
    if not down.seen:
        method += ", which gave only a bound"
    elif not simulation.converged:
        method += ", until the time limit"
    prediction = Prediction(value, method, mean("mean_up_s"), mean("mean_down_s"), (low, high))
    return prediction, simulation.warnings
