"""What the reports of failover trials and of comparisons say of availability."""

from collections.abc import Sequence
from functools import partial

from analysis.page.page import KeyFigure, Part, Table
from analysis.studies.failover import figures
from analysis.studies.failover.availability import Availability
from analysis.studies.failover.trials import Sample
from analysis.system.structure import spell
from faultlab._core import numbers
from faultlab._core.numbers import MISSING, duration, span, yearly_downtime

Sides = Sequence[tuple[Sample, Availability]]
_LONGEST = 200  # characters of an expression


def key_figure(found: Availability) -> KeyFigure:
    if found.whole:
        note = f"by the playbook's system: {numbers.availability(found.link)} available"
        return KeyFigure("Downtime a year", yearly_downtime(found.link), note)
    note = f"{yearly_downtime(found.link)} down a year, by the warm-standby chain"
    return KeyFigure("Link availability", numbers.availability(found.link), note)


def changes(first: Availability, second: Availability) -> list[KeyFigure]:
    if bool(first.whole) != bool(second.whole):
        return []  # A system and a link are not the same thing.
    if second.whole:
        before = yearly_downtime(first.link)
        shown = [KeyFigure("Downtime a year", yearly_downtime(second.link), f"from {before}")]
    else:
        before = numbers.availability(first.link)
        shown = [KeyFigure("Link availability", numbers.availability(second.link), f"from {before}")]
    if second.links > 1 and (first.links, first.need) == (second.links, second.need):
        label, note = f"{second.need:,} of {second.links:,} links", numbers.availability(first.network)
        shown.append(KeyFigure(label, numbers.availability(second.network), f"from {note}"))
    word = "saved" if second.link <= first.link else "added"
    whose = "the system's" if second.whole else "a link's"
    note = f"a year, of {whose} {yearly_downtime(first.link)}"
    return [*shown, KeyFigure(f"Downtime {word}", yearly_downtime(abs(first.link - second.link)), note)]


def section(sides: Sides) -> list[Part]:
    systems, links = ([side for side in sides if bool(side[1].whole) == kind] for kind in (True, False))
    return [*(_system(systems) if systems else ()), *(_chain(links) if links else ())]


def _exact(unavailability: float) -> str:
    return numbers.availability(unavailability, like=unavailability / 100)


def _table(sides: Sides, columns: Sequence[dict[str, str]]) -> Table:
    keys = dict.fromkeys(key for cells in columns for key in cells)
    rows = [[key, *(cells.get(key, MISSING) for cells in columns)] for key in keys]
    return Table(["", *(sample.name for sample, _ in sides)], rows)


def _system(sides: Sides) -> list[Part]:
    def column(found: Availability) -> dict[str, str]:
        assert found.whole
        expression = spell(found.whole.system.up)
        return {
            "System": expression[:_LONGEST] + "…" * (len(expression) > _LONGEST),
            "Downtime a year": yearly_downtime(found.link),
            "95% interval, from the failover times": span(found.interval, yearly_downtime),
            "If these failovers took no time": yearly_downtime(found.whole.instant),
            "Availability": _exact(found.link),
            "Method": found.whole.method,
        }

    words = (
        "The playbook's system is solved with the mean time lost as the failover time of each component "
        "that was cut. Only this time is measured, with one component down at a time. Everything else "
        "comes from the playbook, so a failback causes no downtime unless the playbook gives a failback "
        "time."
    )
    return [_table(sides, [column(found) for _, found in sides]), words]


def _chain(sides: Sides) -> list[Part]:
    def column(found: Availability) -> dict[str, str]:
        chain, some = found.standby, f"At least {found.need:,} of {found.links:,} links"
        cells = {
            "Time to failure, 1/λ": duration(chain.mttf),
            "Time to repair, 1/μ": duration(chain.mttr),
            "Repair crews": str(chain.crews),
            "Failover, 1/δ": duration(found.failover),
            "A link with its backup": _exact(found.link),
            "95% interval, from the failover time": span(
                found.interval[::-1], partial(numbers.availability, like=found.link / 100)
            ),
            "Its downtime a year": yearly_downtime(found.link),
        }
        return cells | ({some: _exact(found.network)} if found.links > 1 else {})

    words = (
        "Only the failover time is measured; the other rates are given. The warm-standby chain assumes "
        "that the backup fails and is repaired like the main link, that all times are exponential, and "
        "that links are independent. A link is down while it fails over, and while its backup is down too."
    )
    return [_table(sides, [column(found) for _, found in sides]), words, figures.standby(sides)]
