"""From a run's journal to its verdict and its report."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from analysis.record import Prediction
from analysis.report.campaign import campaign_page
from analysis.report.page import Page
from analysis.validation import validate
from injector.journal.reader import read_journal
from injector.journal.record import read_record, stored_prediction

REPORT = "report.html"


@dataclass(frozen=True)
class Assessment:
    page: Page
    document: dict[str, Any]
    """What `--json` prints."""


def assess_run(folder: Path, prediction: Prediction | None = None, tolerance: float = 0.25) -> Assessment:
    """Against `prediction`, or else the model that the run began with."""
    with read_journal(folder) as journal:
        validation = validate(
            read_record(journal), prediction or stored_prediction(journal), tolerance=tolerance
        )
        return Assessment(campaign_page(validation), validation.as_json())
