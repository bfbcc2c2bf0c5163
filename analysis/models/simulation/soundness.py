"""Nets that have no long run to simulate."""

import numpy as np

from analysis.models.net.chain import Floats
from analysis.models.net.expression import Number, walk
from analysis.models.simulation.kernel import layout as o
from analysis.models.simulation.streams import Streams
from analysis.models.simulation.tabled import TabledNet
from faultlab._core.errors import InputError


def first_state(tabled: TabledNet) -> int:
    """Where streams begin: past any part of the net that is left for good, since that weighs nothing."""
    for trap in tabled.traps:
        if not tabled.tangible[trap].any():
            tabled.refuse(tabled.table.markings[trap[0]])
    if not tabled.every_edge_happens or not tabled.traps:
        return 0
    if len(tabled.traps) > 1:
        raise _no_single_steady_state(tabled, *(tabled.table.markings[trap[0]] for trap in tabled.traps[:2]))
    return int(tabled.traps[0][0]) if tabled.complete else 0


def _no_single_steady_state(tabled: TabledNet, *markings: o.Array) -> InputError:
    one, other = (tabled.net.describe(marking.tolist()) for marking in markings)
    return InputError(f"there is no single steady state: no path joins {one} and {other}")


class Watch:
    """Looks at the streams after each round, for the faults that the table could not show."""

    def __init__(self, tabled: TabledNet) -> None:
        self._tabled = tabled
        self._trap_of = np.full(tabled.states, -1)
        for number, trap in enumerate(tabled.traps):
            self._trap_of[trap] = number
        self._history: list[tuple[int, Floats]] = []
        self.growing: str | None = None
        """A place that holds ever more tokens."""
        self.passing = bool(tabled.traps)
        """Whether some stream is still in a part of the net that it can leave for good."""
        limits = [t.guard for t in tabled.net.transitions] + [
            arc.weight for t in tabled.net.transitions for arc in t.inhibitors + t.inputs + t.outputs
        ]
        numbers = [abs(node.value) for limit in limits for node in walk(limit) if isinstance(node, Number)]
        self._plausible = 1000 + 2 * (sum(tabled.net.initial) + max(numbers, default=0))
        """More tokens than anything in the net could be meant to stop at."""

    def look(self, streams: Streams, sums: Floats) -> None:
        tabled, ends = self._tabled, {}
        for run, time in zip(streams.runs, sums[:, o.TIME], strict=True):
            if run.state < tabled.states:
                if self._trap_of[run.state] >= 0:
                    ends[self._trap_of[run.state]] = run.marking
            elif not time and run.undecided:
                tabled.diagnose(run.marking)
            elif run.halted:
                ends[run.marking.tobytes()] = run.marking
        if len(ends) > 1:
            raise _no_single_steady_state(tabled, *list(ends.values())[:2])
        inside = [run.state for run in streams.runs if run.state < tabled.states]
        self.passing = bool(tabled.traps) and (
            len(inside) < len(streams.runs) or min(self._trap_of[inside]) < 0
        )
        if not tabled.complete:
            self._look_for_growth(streams)

    def _look_for_growth(self, streams: Streams) -> None:
        tokens = np.mean([run.marking for run in streams.runs], axis=0)
        if line := self._tabled.net.line:
            tokens[list(line.slots)] = 0  # They hold numbers that name components.
        self._history.append((streams.events, tokens))
        # Tokens that pile up grow at least as the root of the events: threefold while those grow ninefold.
        earlier = [held for events, held in self._history if events <= streams.events / 9]
        growing = (tokens > 2 * earlier[-1]) & (tokens > 20) if earlier else np.zeros(len(tokens), bool)
        place = int((tokens * growing).argmax())
        self.growing = self._tabled.net.places[place] if growing.any() else None
        if self.growing and tokens[place] > self._plausible and streams.events > 3_000_000:
            raise InputError(
                f"the net seems unbounded: tokens pile up in '{self.growing}', {tokens[place]:,.0f} so far; "
                "limit it with an inhibitor arc, a guard, or a place of free slots"
            )
