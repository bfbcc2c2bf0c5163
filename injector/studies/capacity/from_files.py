"""The measurements that `capacity` takes from saved files: a table of load against CPU, or a pair.

How each file was read is added to `said`.
"""

import os
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean

import numpy as np

from analysis.stats.spans import Floats
from analysis.studies.capacity.cpu_line import Level
from analysis.studies.capacity.model import Measurement, Question, mean_rate
from collectors.readers import read
from collectors.readers.common import words
from collectors.readers.common.options import Options
from collectors.readers.common.results import Bfd, Column, Cpu, Numbers
from collectors.readers.common.utilization import utilization
from faultlab._core.errors import InputError
from faultlab._core.numbers import count

_SESSIONS = frozenset(
    {"sessions", "session", "sessoes", "peers", "neighbors", "links", "load", "carga", "bfd"}
)
_PER_SECOND = re.compile(r"pps|(packets?|pkts?|pacotes?).*(/ ?s|(per|por)[ _]s(ec|eg|\b))", re.IGNORECASE)


def parse_share(text: str) -> float:
    """A CPU load from 0 to 1, written as 50% or as 0.5."""
    if not (match := re.fullmatch(r"\s*([0-9]*[.,]?[0-9]+)\s*(%?)\s*", text)):
        raise InputError(f"'{text}' is not a CPU load, such as 50%")
    share = float(match[1].replace(",", "."))
    # No ratio is above 1, so such a number is a percentage with or without its sign.
    if (share := share / 100 if match[2] or share > 1 else share) > 1:
        raise InputError(f"'{text}' is more than 100%")
    return share


@dataclass(frozen=True)
class Traffic:
    """What is known of the BFD sessions apart from the CPU figures."""

    sessions: int | None = None
    rate: float | None = None
    remarks: Sequence[str] = ()


def read_question(
    at: Sequence[int],
    queue_size: int,
    ceilings: Sequence[str],
    against: str | None,
    traffic: Traffic,
    reading: Options,
    said: list[str],
) -> Question:
    question = Question(at=sorted(set(at)), queue_size=queue_size)
    if ceilings:
        question = replace(question, ceilings=sorted(set(map(parse_share, ceilings))))
    if against:
        levels = read_table(
            against, traffic, replace(reading, query=None, sheets=reading.sheets[-1:]), said
        ).levels
        if len(levels) < 2:
            raise InputError(f"{against}: too few samples: a paired t test needs two loads")
        question = replace(question, against=levels)
    return question


def read_traffic(
    sessions: int | None, rate: float | None, bfd: str | None, reading: Options, said: list[str]
) -> Traffic:
    """The saved output in `bfd` fills in what the user left out."""
    traffic = Traffic(sessions, rate)
    if not bfd:
        return traffic
    saved = read(bfd, Options(encoding=reading.encoding), Bfd)
    said.append(saved.account)
    if not (up := [session for session in saved.sessions if session.up is not False]):
        raise InputError(f"{saved.name}: no BFD session in it is up")
    if traffic.rate:
        return Traffic(traffic.sessions or len(up), traffic.rate)
    rates = [(s.received / s.up_for_s, s.downs) for s in up if s.received and s.up_for_s]
    if not rates:
        raise InputError(
            f"{saved.name}: no session shows both its received packets and its time up; give --rate"
        )
    # A counter runs on through a session's earlier lives, while its time up starts again.
    unbroken = [rate for rate, downs in rates if not downs]
    remarks = (
        [] if unbroken else ["Every session has been down before, so its packet rate may be overstated."]
    )
    if not traffic.sessions:
        remarks.append(
            f"The load is assumed to be the {count(len(up), 'session')} up in {Path(saved.name).name}."
        )
    return Traffic(traffic.sessions or len(up), fmean(unbroken or [rate for rate, _ in rates]), remarks)


def read_pair(before: str, after: str, traffic: Traffic, reading: Options, said: list[str]) -> Measurement:
    if not traffic.sessions:
        raise InputError("a pair needs the number of sessions that were added: give --sessions or --bfd")
    remarks = list(traffic.remarks)
    (first, idle), (second, loaded) = (
        _readings(source, reading.side(i), said, remarks) for i, source in enumerate((before, after))
    )
    levels = [Level(0, idle), Level(traffic.sessions, loaded)]
    return Measurement(f"{first} before, {second} after", levels, traffic.rate, list(dict.fromkeys(remarks)))


def _readings(source: str, reading: Options, said: list[str], remarks: list[str]) -> tuple[str, Floats]:
    if re.fullmatch(r"[-+0-9., ]+%?", source) and not os.path.exists(source):
        share = parse_share(source + "%" * (reading.unit == "percent" and "%" not in source))
        if re.fullmatch(r"\s*0*1([.,]0*)?\s*", source) and not reading.unit:
            raise InputError(f"'{source}' may be 1% or 100%; write the sign")
        return source, np.array([share])
    found = read(source, reading, Cpu, Numbers)
    name = found.name if "://" in found.name else Path(found.name).name
    remarks += [f"{name}: {warning}" for warning in found.warnings]
    if isinstance(found, Cpu):
        said.append(found.account)
        return name, np.array(found.utilization)
    assert isinstance(found, Numbers)
    busy = utilization(found.name, found.column(), reading)
    said.append(found.taken({busy.role: [found.column().name]}))
    remarks += busy.warnings
    return name, np.array(busy.values)


def read_table(source: str, traffic: Traffic, reading: Options, said: list[str]) -> Measurement:
    """Rows with the same load make one level."""
    table = read(source, replace(reading, sheets=reading.sheets[:1]), Numbers)
    assert isinstance(table, Numbers)
    load, cpu, packets = _roles(table, chosen=bool(reading.columns))
    if mixed := table.groups(load):
        raise InputError(
            f"{table.name}: {words.quoted(mixed)} may split the rows into different devices or trials; keep "
            "one with --where, or mix all with --ignore-column"
        )
    busy = utilization(table.name, cpu, reading)
    remarks = [*table.warnings, *busy.warnings]
    if not (reading.columns or load is packets or words.says(load.name, _SESSIONS)):
        remarks.append(
            f"'{load.name}' is assumed to count sessions; to choose, give --column for the load and then "
            "for the CPU."
        )
    if not (packets or traffic.rate) and (others := [c.name for c in table.columns if c not in (load, cpu)]):
        remarks.append(
            f"Not used as packets a second: {words.quoted(others)}. Give the packet rate with --rate."
        )
    flow = [packets.name] if packets and packets is not load else []
    said.append(table.taken({"the load": [load.name], busy.role: [cpu.name], "packets a second": flow}))
    if load is packets and not traffic.rate:
        raise InputError(f"{table.name}: the load is in packets; give --rate to turn it into sessions")
    loads = dict(zip(load.lines, load.values, strict=True))
    flows = dict(zip(packets.lines, packets.values, strict=True)) if packets else {}
    lines: dict[float, dict[int, float]] = defaultdict(dict)
    for line, share in zip(cpu.lines, busy.values, strict=True):
        if line in loads:
            if loads[line] < 0:
                raise InputError(f"{table.name}:{line}: a load of {loads[line]:g} is negative")
            lines[loads[line] / (traffic.rate if traffic.rate and load is packets else 1)][line] = share
    each = bool(packets) and words.says(packets.name if packets else "", frozenset({"session", "sessao"}))
    levels = []
    for sessions, shares in sorted(lines.items()):
        rates = [flows[n] / (1 if each else sessions) for n in shares if sessions and flows.get(n, 0) > 0]
        levels.append(Level(sessions, np.array(list(shares.values())), rate=fmean(rates) if rates else None))
    return Measurement(Path(table.name).name, levels, traffic.rate or mean_rate(levels), remarks)


def _roles(table: Numbers, chosen: bool) -> tuple[Column, Column, Column | None]:
    """The load, the CPU, and the packets a second if they are there."""
    columns = list(table.columns)
    packets = next((column for column in columns if _PER_SECOND.search(column.name)), None)
    cpus = [c for c in columns if c.unit in words.SHARES or words.says(c.name, words.CPU)]
    loads = [c for c in columns if c not in (*cpus, packets) and words.says(c.name, _SESSIONS)]
    if len(columns) == 2:
        load, cpu = columns[:: -1 if cpus == columns[:1] or loads == columns[1:] else 1]
        if len(cpus) < 2 or chosen:
            return load, cpu, packets
    elif len(cpus) == 1 and len(loads := loads or ([packets] if packets else [])) == 1:
        return loads[0], cpus[0], packets
    if len(columns) == 1:
        raise InputError(
            f"{table.name}: only '{columns[0].name}' holds numbers. A table needs a load and a CPU column; "
            "for a before-and-after pair, give a second file"
        )
    raise InputError(
        f"{table.name}: cannot tell the load and the CPU among {', '.join(c.name for c in columns)}; "
        "name them in that order with --column"
    )
