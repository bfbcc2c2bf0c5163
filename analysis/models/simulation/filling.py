"""The order in which markings get their places in the table, which matters where they do not all fit."""

import numpy as np

from analysis.models.net.chain import Floats
from analysis.models.simulation.kernel import layout as o
from analysis.models.simulation.kernel.markings import tabulate


def fill(n: o.Interpreter, t: o.Table, most_edges: int, timer_rates: Floats | None) -> int:
    """Gives the number of states, or `BAD_NET`.

    The nearest markings come first. With the rate of each row's timer, the likeliest come first: one failure
    may lead through many steps, which two failures at once would crowd out.
    """
    found: int = tabulate(n, t, most_edges, 0, np.array([-1]), np.array([0]))
    reach, listed = np.ones(len(t.markings)), 0
    edges, sources, chances = np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0)
    if timer_rates is None:
        return int(tabulate(n, t, most_edges, found, edges, sources)) if found > 0 else found
    while found > 0 and (listed < found or len(edges)):
        new = np.arange(listed, found)
        own = np.repeat(new, t.spans[new, o.END] - t.spans[new, o.FIRST])
        more = t.spans[listed, o.FIRST] + np.arange(len(own))
        edges, sources, listed = np.append(edges, more), np.append(sources, own), found
        rates = t.rates[more] + timer_rates[t.rows[more]]
        chances = np.append(chances, reach[own] * rates / np.bincount(own, rates)[own])
        full = found == len(t.markings) or t.spans[found - 1, o.END] >= most_edges
        taken = chances >= (0 if full else chances.max() / 10)
        found = tabulate(n, t, most_edges, found, edges[taken], sources[taken])
        if found > listed:
            targets = t.targets[edges[taken]]
            reach[listed:found] = 0
            np.maximum.at(reach, targets[targets >= listed], chances[taken][targets >= listed])
        edges, sources, chances = edges[~taken], sources[~taken], chances[~taken]
    return found
