"""From a run's journal to its findings and its report."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from analysis.record import Prediction, Record
from analysis.report.campaign import campaign_page
from analysis.report.page import Page, Section, Table
from analysis.report.telemetry import add_telemetry
from analysis.telemetry import Collected
from analysis.validation import validate
from faultlab._core.errors import InputError
from injector.journal.reader import Journal, read_journal
from injector.journal.readings import read_collected
from injector.journal.record import read_record, stored_prediction

if TYPE_CHECKING:
    from analysis.capacity import Measurement, Question

REPORT = "report.html"


@dataclass(frozen=True)
class Assessment:
    page: Page
    document: dict[str, Any]
    """What `--json` prints."""


def assess_run(folder: Path, prediction: Prediction | None = None, tolerance: float = 0.25) -> Assessment:
    """A campaign is held against `prediction`, or else the model that it began with."""
    with read_journal(folder) as journal:
        kind = journal.meta["kind"]
        if prediction and kind in ("failover", "capacity"):
            raise InputError(f"{folder}: a {kind} run has no availability to hold against a model")
        if kind == "capacity":
            return assess_levels(journal)
        record, collected = read_record(journal), read_collected(journal)
        if kind == "failover":
            assessment = _with_facts(_assess_trials(journal, record, collected), record)
        else:
            validation = validate(record, prediction or stored_prediction(journal), tolerance=tolerance)
            assessment = Assessment(campaign_page(validation), validation.as_json())
        return _with_collectors(assessment, record, collected, swept=False)


def _with_collectors(
    assessment: Assessment, record: Record, collected: Sequence[Collected], swept: bool
) -> Assessment:
    if collected:
        add_telemetry(assessment.page, collected, record.watched, swept)
        assessment.document["collectors"] = {c.name: c.as_json() for c in collected}
    return assessment


def _with_facts(assessment: Assessment, record: Record) -> Assessment:
    assessment.page.closing.append(Section("How this was made", [Table((), list(record.facts.items()))]))
    return assessment


# What follows needs scipy's statistics, whose import a campaign's report is spared.


def _assess_trials(journal: Journal, record: Record, collected: Sequence[Collected]) -> Assessment:
    from analysis.failover import Network, availability
    from analysis.report.failover import failover_page
    from injector.failover.stored import read_trials

    sample = read_trials(journal, record, collected)
    standby = availability(sample, Network(), sample.standbys)
    more = {"standby": standby and standby.as_json(), "trials": [trial.as_json() for trial in sample.trials]}
    document = sample.as_json() | more | {"warnings": list(sample.warnings())}
    return Assessment(failover_page(sample, standby), document)


def assess_levels(
    journal: Journal,
    question: "Question | None" = None,
    names: Sequence[str] = (),
    processor: str | None = None,
    rate: float | None = None,
) -> Assessment:
    """The capacity fit of any run. The other arguments take the place of what the run itself says."""
    from analysis.capacity import Question
    from injector.capacity.stored import read_levels

    record, collected = read_record(journal), read_collected(journal)
    measurement = read_levels(journal, record, collected, names, processor, rate)
    assessment = _with_facts(assess_capacity(measurement, question or Question()), record)
    return _with_collectors(assessment, record, collected, swept=journal.meta["kind"] == "capacity")


def assess_capacity(measurement: "Measurement", question: "Question") -> Assessment:
    from analysis.capacity import TOO_FEW, Capacity
    from analysis.report.capacity import capacity_page

    if len(measurement.levels) < 2:
        warnings = list(measurement.remarks)
        page = Page(measurement.name, f"There are {TOO_FEW}.", "unsure", warnings=warnings)
        return Assessment(page, {"trend": None, "warnings": list(warnings)})
    capacity = Capacity(measurement, question)
    return Assessment(capacity_page(capacity), capacity.as_json())
