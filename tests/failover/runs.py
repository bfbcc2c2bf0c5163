"""Trials and sweeps in this process, without the cost of drawing their reports."""

import asyncio

from injector import run as runs
from injector.playbook import Playbook


def carry_out(kind, conduct, path, folder, resume=False, during=None):
    async def main():
        playbook = Playbook.load(path)
        async with (
            runs.resume(playbook, folder) if resume else runs.begin(playbook, folder, kind=kind) as run
        ):
            await asyncio.gather(conduct(run), *([during(run)] if during else []))
        return run

    return asyncio.run(main())
