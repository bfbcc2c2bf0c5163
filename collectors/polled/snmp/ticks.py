"""net-snmp's counters of CPU time, which give the exact load between two readings."""

from collections.abc import Sequence

from collectors.polled.base import Missed
from collectors.polled.snmp.agent import ENTERPRISES, Value

UPTIME = "1.3.6.1.2.1.1.3.0"
_COLUMNS = {
    "user": 50,
    "nice": 51,
    "system": 52,
    "idle": 53,
    "wait": 54,
    "kernel": 55,
    "interrupt": 56,
    "softirq": 61,
    "steal": 64,
}
COUNTERS = {name: f"{ENTERPRISES}.2021.11.{column}.0" for name, column in _COLUMNS.items()}
_WRAP = 1 << 32
_FROZEN = 30.0  # snmpd refreshes them every 5 s.


class Ticks:
    def __init__(self) -> None:
        self._last: dict[str, int] = {}
        self._uptime: int | None = None
        self._read = self._moved = 0.0

    def load(self, now: float, uptime: Value | None, counters: Sequence[Value | None]) -> float | None:
        """The busy fraction since the counters last moved. None until they do."""
        ticks = {name: n for name, n in zip(COUNTERS, counters, strict=True) if isinstance(n, int)}
        last, self._last = self._last, ticks
        restarted = self._restarted(now, uptime if isinstance(uptime, int) else None)
        if ticks == last and not restarted:
            if now - self._moved > _FROZEN:
                raise Missed(f"the agent's CPU counters have not changed for over {_FROZEN:g} s; try an oid")
            return None
        self._moved = now
        if not last:
            return None
        if restarted:
            raise Missed("the device or its agent has restarted")
        spent = {name: (ticks[name] - last.get(name, 0) + _WRAP // 2) % _WRAP - _WRAP // 2 for name in ticks}
        spent["wait"] = max(spent.get("wait", 0), 0)  # Linux lets this one run backwards a little.
        if ticks.keys() != last.keys() or "idle" not in ticks or min(spent.values()) < 0:
            raise Missed("the agent's CPU counters were reset")
        # Where kernel time is counted apart, system time is a sum that holds it, and waits or interrupts too.
        spent.pop("system" if ticks.get("kernel") else "kernel", None)
        total = sum(spent.values())
        return (total - spent["idle"] - spent["wait"]) / total if total else None

    def _restarted(self, now: float, uptime: int | None) -> bool:
        """Uptime that has grown by less than the time passed gives away even a restart long ago."""
        before, passed = self._uptime, now - self._read
        self._uptime, self._read = uptime, now
        if uptime is None or before is None:
            return False
        grown = (uptime - before) % _WRAP / 100
        return abs(grown - passed) > 15 + passed / 100 or (uptime < before < _WRAP // 2)
