"""Journals each reboot of a host, also one that happened while no controller was running."""

from collections.abc import Mapping
from functools import partial

from faultlab._core.units import format_duration
from injector.engine.ledger import Ledger
from injector.engine.notices import Say
from injector.journal.writer import Writer
from injector.leases.target import Target


def follow_reboots(targets: Mapping[str, Target], ledger: Ledger, journal: Writer, say: Say) -> None:
    def rebooted(host: str, earlier_boot: str, started: float) -> None:
        target = targets[host]
        journal.note(started, "reboot", host=host, was=earlier_boot, boot=target.boot)
        leases = (entry.lease for entry in ledger.open.values())
        planned = any(lease.part.commands.crash and lease.boot == earlier_boot for lease in leases)
        text = f"the host {host} rebooted {format_duration(target.now() - started)} ago, and answers again"
        say("info" if planned else "warning", text)

    for name, target in targets.items():
        target.on_reboot = partial(rebooted, name)
