"""A sweep of 50 to 200 BFD sessions in the wan lab, read through snmpd in two ways. Needs root."""

import os
import tempfile
from pathlib import Path

from benchmarks.failover import PLAYBOOKS, wan_lab


def main() -> None:
    folder = Path(tempfile.mkdtemp(prefix="faultlab-capacity-"))
    with wan_lab(f"bench{os.getpid()}") as wan:
        hub = wan.faultlab("capacity", PLAYBOOKS / "lab-wan-capacity.yaml", "--out", folder)
        machine = wan.faultlab(
            "capacity", folder, "--collector", "machine", "--html", folder / "machine.html"
        )
    print("sessions  hub's FRR, of a core  whole machine  false positives")
    for own, whole in zip(hub["levels"], machine["levels"], strict=True):
        shares = f"{own['utilization']:21.1%} {whole['utilization']:14.1%}"
        print(f"{own['sessions']:8} {shares} {own['false_positives']:16}")
    for name, fit in (("hub", hub), ("machine", machine)):
        print(f"\n{name}: trend {fit['trend']}, linear {fit['linear']}, demand {fit['service_demand_s']} s")
        print(*fit["limits"], sep="\n")
