"""From a run's journal to its verdict and its report."""

from pathlib import Path

from analysis.record import Prediction
from analysis.report.campaign import campaign_page
from analysis.report.page import Page
from analysis.validation import Validation, validate
from injector.journal.reader import read_journal
from injector.journal.record import read_record, stored_prediction

REPORT = "report.html"


def assess_run(
    folder: Path, prediction: Prediction | None = None, tolerance: float = 0.25
) -> tuple[Validation, Page]:
    """Against `prediction`, or else the model that the run began with."""
    with read_journal(folder) as journal:
        validation = validate(
            read_record(journal), prediction or stored_prediction(journal), tolerance=tolerance
        )
        return validation, campaign_page(validation)
