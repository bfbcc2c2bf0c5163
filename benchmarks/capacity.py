"""A sweep of 50 to 200 BFD sessions in the wan lab, read through snmpd in two ways. Needs root."""

import os
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.failover import PLAYBOOKS, wan_lab


def _show(title: str, fit: dict[str, Any]) -> None:
    print(f"\n{title}\nsessions     CPU  false positives")
    for level in fit["levels"]:
        print(f"{level['sessions']:8} {level['utilization']:7.1%} {level['false_positives']!s:>16}")
    print(f"trend: {fit['trend']}; linear: {fit['linear']}; service demand: {fit['service_demand_s']} s")
    print(*fit["limits"], *fit["warnings"], sep="\n", flush=True)


def main() -> None:
    folder = Path(tempfile.mkdtemp(prefix="faultlab-capacity-"))
    with wan_lab(f"bench{os.getpid()}") as wan:
        hub = wan.faultlab("capacity", PLAYBOOKS / "lab-wan-capacity.yaml", "--out", folder)
        _show("The hub's FRR daemons, of one core", hub)
        page = folder / "machine.html"
        _show("The whole machine", wan.faultlab("capacity", folder, "--collector", "machine", "--html", page))
