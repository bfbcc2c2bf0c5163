"""A playbook's hosts, and the components on them, ready to be talked to."""

import asyncio
import socket
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from collectors.clients.hosts import Now, Unreachable
from injector.engine.open_files import allow_open_files
from injector.leases.lease import Breakable
from injector.leases.target import Target
from injector.playbook import Playbook
from injector.transports import Transports


class Rig:
    def __init__(self, playbook: Playbook, run_id: str, folder: Path, cwd: Path, now: Now) -> None:
        """Connects to nothing yet. `folder` is the run's; local commands start in `cwd`."""
        self.playbook, self.now = playbook, now
        self._control = Transports(playbook.hosts, playbook.folder, cwd)
        # Observers have connections of their own: probes that hang must not use up the leases' channels.
        self.hosts = Transports(playbook.hosts, playbook.folder, cwd)
        where = " ".join(str(folder.absolute()).split())
        owner = f"the run in {where} on {socket.gethostname()}; if that has died, `faultlab recover` it"
        used = dict.fromkeys(fault.host for fault in playbook.faults.values())
        self.targets = {name: Target(self._control[name], run_id, owner, now) for name in used}
        self.parts = {name: Breakable(name, f, self.targets[f.host]) for name, f in playbook.faults.items()}
        self.probes = {f"probe {name}": probe for name, probe in playbook.settings.probes.items()}
        self.probes |= {f"the ready probe of {name}": probe for name, probe in playbook.ready.items()}
        # A local shell has three pipes, where SSH has one socket.
        allow_open_files(3 * (len(self.targets) + len(self.probes) + len(playbook.settings.collectors)))
        for name, probe in self.probes.items():
            probe.belong_to(f"{run_id} {name}")
            probe.set_label(name)

    async def release(self, keep: Collection[str] = ()) -> None:
        """Give up the claims, except those of the components in `keep`, whose records are still needed."""
        keys = defaultdict(list)
        for part in self.parts.values():
            if part.name not in keep and part.target.connections:
                keys[part.target].append(part.key)

        async def release(target: Target) -> None:
            # A claim left behind binds nobody once its shell has ended.
            with suppress(Unreachable, TimeoutError):
                async with asyncio.timeout(5):
                    await target.ask("fl_release", *keys[target])

        await asyncio.gather(*map(release, keys))

    async def close(self) -> None:
        await asyncio.gather(*(target.close() for target in self.targets.values()))
        self._control.close()
        self.hosts.close()
