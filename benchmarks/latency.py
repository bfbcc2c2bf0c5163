"""From an event's due time to its effect on a target, through a real sshd on loopback."""

import asyncio
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median, quantiles

from benchmarks._effects import Effects, watched
from injector.cli.common.output import print_table
from injector.engine.run import Run
from tests.support.runs import campaign, constant, query, write_playbook
from tests.support.sshd import Sshd, sshd

RUNS, EVENTS = 5, 40
TTF, TTR = 0.45, 0.1
WARM = "a bare warm shell"


def one_run(folder: Path, server: Sshd) -> dict[str, list[float]]:
    """The warm shell gets its events between faultlab's, so that both meet the same noise."""
    folder.mkdir()
    flag, sent = folder / "down", []

    async def warm_shell(run: Run) -> None:
        import asyncssh

        keys = {"client_keys": str(server.key), "known_hosts": str(server.known_hosts)}
        async with asyncssh.connect("127.0.0.1", server.port, **keys) as connection:
            shell = await connection.create_process("exec sh")
            while not run.reason:
                for entry in [*run.ledger.open.values()]:
                    await entry.lease.wait()
                    await asyncio.sleep(TTR)  # The repair is over, and the next lease is not yet armed.
                    sent.append(time.time())
                    shell.stdin.write(effects.command("warm") + "\n")
                await asyncio.sleep(TTF / 2)

    with watched(folder) as effects:
        fault = {
            "kind": "command",
            "host": "target",
            "down": f"{effects.command('down')}; true >{flag}",
            "up": f"{effects.command('up')}; rm -f {flag}",
            "is_down": f"test -e {flag}",
        }
        components = {"a": constant(TTF, TTR, fault)}
        playbook = write_playbook(
            folder, hosts={"target": server.host}, components=components, stop={"faults": EVENTS}
        )
        campaign(playbook, folder / "run", warm_shell).raise_if_failed()
    due = query(folder / "run", "SELECT due_down, due_up FROM faults WHERE applied ORDER BY id")
    times = {"down": [row[0] for row in due], "up": [row[1] for row in due], "warm": sent}
    names = {"down": "faultlab, a fault", "up": "faultlab, a repair", "warm": WARM}
    return {
        name: [at - due for at, due in zip(effects.times(label), times[label], strict=True)]
        for label, name in names.items()
    }


def process_each(command: list[str], label: str, effects: Effects, folder: Path) -> list[float]:
    sent = []
    for _ in range(10):
        sent.append(time.time())
        subprocess.run(command, check=True, capture_output=True, cwd=folder)
    return [at - due for at, due in zip(effects.times(label), sent, strict=True)]


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as name,
        watched(folder := Path(name)) as effects,
        sshd(folder / "sshd") as server,
    ):
        ssh = [
            "-F",
            "none",
            "-p",
            str(server.port),
            "-i",
            str(server.key),
            "-o",
            f"UserKnownHostsFile={server.known_hosts}",
            "127.0.0.1",
        ]
        action = {"type": "process", "path": "ssh", "arguments": [*ssh, effects.command("chaos")]}
        experiment = {
            "title": "t",
            "description": "d",
            "method": [{"type": "action", "name": "a", "provider": action}],
        }
        (folder / "experiment.json").write_text(json.dumps(experiment))
        chaos = [str(Path(sys.executable).with_name("chaos")), "--no-version-check", "run", "experiment.json"]
        runs = [one_run(folder / f"run{number}", server) for number in range(RUNS)]
        results = {name: [late for run in runs for late in run[name]] for name in runs[0]} | {
            "one ssh an event": process_each(["ssh", *ssh, effects.command("ssh")], "ssh", effects, folder),
            "Chaos Toolkit's process action": process_each(chaos, "chaos", effects, folder),
        }
    rows = [("", "median ms", "90% ms", "over the warm shell", f"in each of {RUNS} runs")]
    for name, times in results.items():
        middle, high = median(times), quantiles(times, n=10)[-1]
        each = " ".join(f"{median(run[name]) / median(run[WARM]):.2f}" for run in runs if name in run)
        ratio = middle / median(results[WARM])
        rows.append((name, f"{middle * 1e3:.2f}", f"{high * 1e3:.2f}", f"{ratio:.2f}", each))
    print_table(rows)
