"""40 failovers with BFD and 40 without, in the wan lab, each timed by faultlab and by tcpdump. Needs root."""

import json
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

PLAYBOOKS = Path(__file__).parents[1] / "playbooks"
FAULTLAB = [sys.executable, "-m", "faultlab"]
EVERY = 0.005  # between probes, as in the playbooks
TRIALS = 40


class Wan:
    def __init__(self, prefix: str) -> None:
        self.prefix = prefix

    def command(self, verb: str, *words: object) -> list[str]:
        return [*FAULTLAB, "lab", verb, "wan", "--prefix", self.prefix, *map(str, words)]

    def up(self, *options: object) -> None:
        subprocess.run(self.command("up", *options), check=True)

    def faultlab(self, *words: object) -> Any:
        done = subprocess.run(
            self.command("exec", *FAULTLAB, *words, "--json"), stdout=subprocess.PIPE, check=True
        )
        return json.loads(done.stdout)

    @contextmanager
    def capturing(self, path: Path) -> Iterator[None]:
        """Every echo reply that reaches the controller."""
        tcpdump = ["tcpdump", "-i", "eth0", "--immediate-mode", "-s", "64", "-w", "-", "icmp[0] == 0"]
        with (
            path.open("wb") as file,
            subprocess.Popen(self.command("exec", *tcpdump), stdout=file, stderr=subprocess.PIPE) as process,
        ):
            assert process.stderr
            try:
                if not any(b"listening on" in line for line in process.stderr):
                    raise RuntimeError("tcpdump did not start")
                yield
            finally:
                process.send_signal(signal.SIGINT)
                process.communicate()


@contextmanager
def wan_lab(prefix: str) -> Iterator[Wan]:
    wan = Wan(prefix)
    try:
        wan.up()
        yield wan
    finally:
        subprocess.run(wan.command("down"), check=True)


def beside_capture(trials: list[dict[str, Any]], capture: Path) -> list[tuple[float, float]]:
    """Each measured gap, and the longest silence in the capture that began within a second of its cut."""
    with capture.open("rb") as file:
        read = subprocess.run(["tcpdump", "-ttnr", "-"], stdin=file, capture_output=True, check=True)
    replies = [float(line.split()[0]) for line in read.stdout.splitlines()]
    return [
        (
            trial["gap_s"],
            max(end - start for start, end in pairwise(replies) if abs(start - trial["cut"]) < 1),
        )
        for trial in trials
        if trial["gap_s"] is not None
    ]


def main() -> None:
    folder = Path(tempfile.mkdtemp(prefix="faultlab-failover-"))
    rows, worst = [], 0.0
    with wan_lab(f"bench{os.getpid()}") as wan:
        for name, playbook in (("no-bfd", "lab-wan-no-bfd.yaml"), ("bfd", "lab-wan.yaml")):
            wan.up(f"--{name}")
            with wan.capturing(capture := folder / f"{name}.pcap"):
                run = wan.faultlab(
                    "failover", PLAYBOOKS / playbook, "--out", folder / name, "--trials", TRIALS
                )
            pairs = beside_capture(run["trials"], capture)
            ours, theirs = (sum(gaps) / len(pairs) for gaps in zip(*pairs, strict=True))
            apart = max(abs(gap - captured) for gap, captured in pairs)
            worst = max(worst, apart)
            rows.append(
                f"{name:7} {len(pairs):4} {ours * 1e3:9.2f} ms {theirs * 1e3:9.2f} ms {ours / theirs:8.5f} "
                f"{apart * 1e3:9.3f} ms = {apart / EVERY:.3f} probe intervals"
            )
    print(
        "        gaps     faultlab      tcpdump    ratio  largest difference", *rows, "", sep="\n", flush=True
    )
    compare = ["compare", folder / "no-bfd", folder / "bfd", "--html", folder / "comparison.html"]
    subprocess.run([*FAULTLAB, *map(str, compare)], check=True)
    if worst > 2 * EVERY:
        sys.exit("a gap is more than two probe intervals from the capture's")
