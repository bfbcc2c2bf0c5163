"""From a saved log to a playbook with each component's fitted times."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from analysis.stats import spans
from analysis.stats.record import Spans
from analysis.studies.fit.component import ComponentFit
from analysis.studies.fit.page import fit_page
from analysis.studies.fit.periods import periods_of, tick_of
from analysis.studies.fit.playbook import playbook_text
from analysis.studies.fit.system import SystemFit
from analysis.studies.fit.times import exponential
from analysis.system.structure import Structure, mentions
from analysis.system.system import MAX_COMPONENTS
from collectors.readers.common import results
from collectors.readers.common.states import SERVICE
from faultlab._core.errors import InputError
from faultlab._core.log import log as logger
from injector.studies.base import Assessment
from injector.studies.campaign.from_files import Log, as_array, as_name, expression, record_of

_LONGEST_NAME = 100


def fit_log(log: Log, system: str | None = None, factor: float = 1.0, clipped: bool = False) -> Assessment:
    """The playbook's text is under `playbook`. `clipped` says that the user chose where the log begins."""
    if isinstance(log, results.Outages):
        fit = _of_outages(log, system, factor, new=log.format == "fail_repair_log" and not clipped)
    else:
        record_of(log, system)  # It refuses what a report would.
        fit = _of_totals(log, factor) if isinstance(log, results.Totals) else _of_ping(log, factor)
    for warning in fit.warnings():
        logger.warning(warning)
    said = [log.account] if log.account else []
    scaled = [f"Every time is {factor:g} times that in the log."] * (factor != 1)
    document = fit.as_json() | {"playbook": playbook_text(fit, [*said, *log.warnings, *scaled])}
    page = fit_page(fit)
    page.warnings = [*log.warnings, *fit.warnings()]
    return Assessment(page, document | {"warnings": page.warnings}).with_reading(*said)


def _of_totals(log: results.Totals, factor: float) -> SystemFit:
    ttf, ttr = (exponential(log.outages, total * factor) for total in (log.up_s, log.down_s))
    note = "Totals show neither a distribution nor a trend, so the times are assumed to be exponential."
    return SystemFit(log.name, [ComponentFit(SERVICE, SERVICE, log.outages, ttf, ttr)], notes=[note])


def _of_ping(log: results.Ping, factor: float) -> SystemFit:
    if log.untimed or not log.outages:
        raise InputError(f"{log.name}: {log.untimed}")
    return _of_outages(replace(log.outages, name=log.name), None, factor, new=False)


def _of_outages(log: results.Outages, system: str | None, factor: float, new: bool) -> SystemFit:
    if not 0 < len(log.down) <= MAX_COMPONENTS:
        cause = f"it names {len(log.down):,} components, and a playbook holds from 1 to {MAX_COMPONENTS:,}"
        raise InputError(f"{log.name}: {cause}")
    names, watched = playbook_names(log.down), as_array(log.watched)
    down = {names[logged]: as_array(rows) for logged, rows in log.down.items()}
    blind = {names[logged]: as_array(log.blind.get(logged, ())) for logged in log.down}
    given = expression(system, down) if system else None
    unfinished: dict[str, list[float]] = {logged: [] for logged in names}
    for logged, start in log.unfinished:
        unfinished[logged].append(start)
    rounding = tick_of(
        own[~np.isin(own[:, 0], unfinished[n])] for n, own in zip(log.down, down.values(), strict=True)
    )
    # A table of periods has no dates, and begins with a whole up period.
    new = new or not (log.dated or log.every)
    components = []
    for logged, name in sorted(names.items()):
        known = spans.lasting(spans.without(watched, blind[name]))
        tick = _pace(log.every, down[name], unfinished[logged]) if log.every else rounding
        periods = periods_of(known, down[name], unfinished[logged], tick, bool(log.every), new)
        components.append(ComponentFit.of(name, logged, *(own.times(factor) for own in periods)))

    def logged_unavailability(up: Structure) -> float | None:
        ruler = spans.Ruler(spans.without(watched, spans.union(*(blind[name] for name in mentions(up)))))
        return ruler.measure(spans.down_spans(up, down)) / ruler.total if ruler.total else None

    return SystemFit(log.name, components, given, logged_unavailability)


def _pace(every: float, down: Spans, unfinished: Collection[float]) -> float:
    """`every` is the slowest pace in the log. An outage well below it shows that this one was faster."""
    whole = spans.lasting(down[~np.isin(down[:, 0], [*unfinished])])
    shortest = float(np.diff(whole).min(initial=every))
    return shortest if shortest < 0.75 * every else every


def playbook_names(logged: Iterable[str]) -> dict[str, str]:
    """As `--system` spells them, with a number where two would be alike. A good name stays as it is."""
    names: dict[str, str] = {}
    taken = set()
    for text in sorted(logged, key=lambda text: (as_name(text)[:_LONGEST_NAME] != text, text)):
        name, number = as_name(text)[:_LONGEST_NAME], 1
        while name in taken:
            number += 1
            name = f"{as_name(text)[: _LONGEST_NAME - 6]}_{number}"
        names[text] = name
        taken.add(name)
    return names
