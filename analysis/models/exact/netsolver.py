"""The exact measures of a hand-written chain or net."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from analysis.models.exact.longrun import Occupancy, absorbing, long_run, time_to_absorption
from analysis.models.exact.population import one_token
from analysis.models.exact.solution import Solution, chain_method
from analysis.models.exact.transient import transient
from analysis.models.net.chain import build_chain
from analysis.models.net.expression import Expression, measure_value, statistics_in
from analysis.models.net.folding import folded
from analysis.models.net.net import Net
from analysis.models.net.phases import with_phases
from faultlab._core.errors import InputError


def solve_net(net: Net, max_states: int, times: Sequence[float], absorption: bool) -> Solution:
    single, tokens = one_token(net)
    # The time until the last token is absorbed is no multiple of one token's.
    if tokens > 1 and not absorption:
        solution = _solve(single, net.measures, tokens, max_states, times, False)
        return replace(solution, method=f"{solution.method} for each of {tokens:,} independent tokens")
    return _solve(
        net, {name: folded(m) for name, m in net.measures.items()}, 1, max_states, times, absorption
    )


def _solve(
    net: Net,
    measures: Mapping[str, Expression],
    tokens: int,
    max_states: int,
    times: Sequence[float],
    absorption: bool,
) -> Solution:
    net = with_phases(net)
    chain = build_chain(net, statistics_in(measures.values()), max_states)

    def values(occupancy: Occupancy) -> dict[str, float]:
        known = {statistic: tokens * occupancy.statistic(statistic) for statistic in chain.statistics}
        return {name: measure_value(measure, known.__getitem__) for name, measure in measures.items()}

    limit = long_run(net, chain, from_start=absorption or bool(times))
    results, warnings = values(limit), []
    for name, value in results.items():
        if not np.isfinite(value):
            warnings.append(f"the measure '{name}' has no finite value, perhaps from a division by zero")
    if len(stuck := np.flatnonzero(absorbing(chain))):
        if tokens == 1:
            results.setdefault("mean_time_to_absorption_s", time_to_absorption(net, chain))
        if not absorption and not times:
            warnings.append(
                f"nothing can happen in {chain.describe(stuck[0])}, an absorbing state; "
                "the steady-state measures describe the model after it has stopped"
            )
    elif absorption:
        raise InputError("there is no absorbing state: every state has a transition to another state")
    later = (
        [values(occupancy) for occupancy in transient(net, chain, times, limit.probabilities)]
        if times
        else []
    )
    return Solution(results, len(chain), chain_method(len(chain)), later, warnings)
