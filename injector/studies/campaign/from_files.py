"""From what a reader found in a saved file to what a report is made from."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from analysis.stats import spans
from analysis.stats.record import Observation, Prediction, Record, Spans, Totals
from analysis.studies.campaign.modelled import Modelled
from analysis.studies.campaign.page import campaign_page
from analysis.studies.campaign.validation import validate
from analysis.system.structure import (
    KEYWORDS,
    NAME,
    Structure,
    all_of,
    holds,
    mentions,
    parse_structure,
    spell,
)
from analysis.system.system import System
from collectors.readers import READERS
from collectors.readers.common import results
from faultlab._core.errors import InputError
from faultlab._core.log import log as logger
from injector.studies.base import Assessment

Log = results.Outages | results.Ping | results.Totals


def assess_log(
    log: Log,
    system: str | None,
    factor: float,
    prediction: Prediction | None,
    tolerance: float,
) -> Assessment:
    told = len(log.warnings)
    modelled = prediction.model if isinstance(prediction, Modelled) else None
    if isinstance(modelled, System) and isinstance(log, results.Outages):
        record: Record | Totals = _beside(modelled, log, system, factor)
    else:
        record = record_of(log, system, factor)
    for warning in record.warnings[told:]:
        logger.warning(f"{log.name}: {warning}")
    validation = validate(record, prediction, tolerance=tolerance)
    account = log.account
    if isinstance(log, results.Outages) and not log.observed:
        account += " Its outages count as injected faults; for real incidents, give --observed."
    return Assessment(campaign_page(validation), validation.as_json()).with_reading(account)


def record_of(log: Log, system: str | None = None, factor: float = 1.0) -> Record | Totals:
    """Components are in series unless `system` says otherwise. `factor` is model seconds in a wall second."""
    if system and not isinstance(log, results.Outages):
        raise InputError(f"{log.name}: it names no components, so --system does not apply")
    if isinstance(log, results.Totals):
        if not log.up_s + log.down_s:
            raise InputError(f"{log.name}: the up time and the down time are both zero")
        return Totals(log.name, log.up_s * factor, log.down_s * factor, log.outages, warnings=log.warnings)
    outages, warnings = log, log.warnings
    if isinstance(outages, results.Ping):
        if not outages.outages:
            raise InputError(f"{log.name}: {outages.untimed}")
        if outages.untimed:
            cause = f"Each request counts as {outages.outages.every:g} s, which was not measured"
            warnings += (f"{cause}: {outages.untimed}.",)
        outages = outages.outages

    down = _arrays(outages.down, rename=bool(system))
    blind = _arrays({name: outages.blind.get(name, ()) for name in outages.down}, rename=bool(system))
    up = expression(system, down) if system else all_of(sorted(down))
    if unused := sorted(down.keys() - {*mentions(up)}):
        warnings += (
            f"--system does not mention {', '.join(unused[:10])}, whose outages therefore do not count.",
        )
    watched, unknown = as_array(outages.watched), _undecided(up, down, blind)
    facts = {
        "Source": f"{log.name}, {READERS[log.format].title if log.format in READERS else 'a Prometheus'}"
    }
    if not outages.dated:
        facts["Dates"] = "none in the source; times count from its beginning"
    if not outages.observed:
        known = spans.without(watched, unknown)
        return Record(log.name, up, known, down, factor=factor, facts=facts, warnings=warnings)
    probes = {name: Observation(down[name], blind[name], outages.every) for name in down}
    if system:
        probes = {spell(up): Observation(spans.down_spans(up, down), unknown, outages.every)}
    return Record(log.name, None, watched, {}, probes=probes, factor=factor, facts=facts, warnings=warnings)


def _beside(model: System, log: results.Outages, system: str | None, factor: float) -> Record | Totals:
    """The record of a log that may name the components of a playbook."""
    names, logged = {c.name for c in model.components}, {*map(as_name, log.down)}
    if system and names & logged:
        # A log has no row for a component that never failed.
        quiet = names.intersection(re.findall(NAME, system)) - logged
        log = replace(log, down={**log.down, **dict.fromkeys(sorted(quiet), ())})
    record = record_of(log, system, factor)
    assert isinstance(record, Record)
    record = replace(record, components_only=len(names & logged) > (1 if log.observed else 0))
    if system or not any(holds(model.up, {name}) for name in names & logged):
        return record
    # A log is judged in series by default, and so would wrongly refute a model that has redundancy.
    warning = (
        f"The log's components are treated as in series, but the model's system is '{spell(model.up)}'. "
        "Give the same expression with --system."
    )
    unlike = "the log's components are treated as in series and the model's are not (see --system)"
    return replace(record, warnings=(*record.warnings, warning), unlike=unlike)


def as_array(rows: Sequence[results.Span]) -> Spans:
    return spans.union(np.array(rows, dtype=float).reshape(-1, 2))


def _arrays(rows: Mapping[str, Sequence[results.Span]], rename: bool) -> dict[str, Spans]:
    found = {as_name(name) if rename else name: as_array(own) for name, own in rows.items()}
    if len(found) < len(rows):
        raise InputError("--system cannot tell components apart whose names differ only in punctuation")
    return found


def as_name(text: str) -> str:
    """As an expression can spell it: `Server 1` is `Server_1`, and `10.0.0.1` is `_10.0.0.1`."""
    name = re.sub(r"[^\w.-]+", "_", text)
    return name if re.fullmatch(NAME, name) and name.lower() not in KEYWORDS else f"_{name}"


def expression(text: str, down: Mapping[str, Spans]) -> Structure:
    try:
        return parse_structure(text, down)
    except InputError as error:
        raise InputError(f"--system: {error}") from None


def _undecided(up: Structure, down: Mapping[str, Spans], blind: Mapping[str, Spans]) -> Spans:
    """Where the state of the system turns on one that is unknown."""
    if "not" in re.findall(NAME, spell(up)):
        return spans.union(*(blind[name] for name in mentions(up)))
    if not any(map(len, blind.values())):
        return spans.union()
    at_worst = spans.down_spans(up, {name: spans.union(down[name], blind[name]) for name in down})
    return spans.lasting(spans.without(at_worst, spans.down_spans(up, down)))
