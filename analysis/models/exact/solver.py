"""The exact measures of any model."""

import math
from collections.abc import Sequence

from analysis.models.exact.availability import availability
from analysis.models.exact.laws import atoms
from analysis.models.exact.solution import Solution, chain_method
from analysis.models.net.errors import MAX_STATES
from analysis.models.net.net import Net
from analysis.models.net.queue import Queue, queue_measures
from analysis.system.system import System
from faultlab._core.errors import InputError

__all__ = ["Model", "Solution", "solve_model"]

Model = System | Net | Queue


def solve_model(
    model: Model, max_states: int = MAX_STATES, times: Sequence[float] = (), absorption: bool = False
) -> Solution:
    """Raises `NoExactAnswer` where only a simulation can tell the measures.

    `times` asks for the measures at those moments too, and `absorption` for the mean time until nothing more
    can happen, or until a system's first outage.
    """
    if isinstance(model, System):
        return _solve_system(model, max_states, times, absorption)
    if isinstance(model, Queue):
        if times or absorption:
            raise InputError(
                "a queue is solved only in the steady state; for --at or --absorption, write it as an spn"
            )
        return Solution(queue_measures(model), model.capacity + 1, "exact, from the M/M/1/K formulas")
    # Imported here, so that a block diagram or a queue does not wait for scipy.
    from analysis.models.exact.netsolver import solve_net

    return solve_net(model, max_states, times, absorption)


def _solve_system(system: System, max_states: int, times: Sequence[float], absorption: bool) -> Solution:
    from analysis.models.exact.reliability import over_time, time_to_outage

    cycle = availability(system, max_states)
    measures = cycle.measures()
    if absorption:
        measures["mean_time_to_absorption_s"] = time_to_outage(system, max_states)
    later, warnings = over_time(system, times, max_states) if times else ([], [])
    method = chain_method(cycle.states) if cycle.states else "exact, from the block diagram"
    if cycle.chains > 1:
        method = f"exact, from {cycle.chains:,} chains in series with {cycle.states:,} states in all"
    if cycle.error:
        method = f"from the block diagram, to within {100 * cycle.error:.2g}% of the unavailability"
    if math.isnan(cycle.outages_per_s):
        warnings.append("mean_up_s and mean_down_s are left out: the system expression is too complex")
    locked = [c.name for c in system.components if len(set(atoms(c.ttf))) == len(set(atoms(c.ttr))) == 1]
    if len(locked) > 1:
        method += ", for cycles with random offsets"
        warnings.append(
            f"{locked[0]} and {locked[1]} have only constant times; the result assumes that their cycles "
            "start at random moments, but a run starts them together"
        )
    return Solution(measures, cycle.states, method, later, warnings, cycle.error)
