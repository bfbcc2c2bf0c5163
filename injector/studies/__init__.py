"""The kinds of run. A study is imported when it is needed, as some take long to import."""

from pathlib import Path
from pkgutil import resolve_name

from analysis.stats.record import Prediction
from faultlab._core.errors import InputError
from injector.journal.reader import Journal, read_journal
from injector.studies.base import Assessment, Study

# By the kind that a journal records.
STUDIES = {
    "campaign": "injector.studies.campaign.study:Campaign",
    "collect": "injector.studies.campaign.study:Collect",
    "failover": "injector.studies.failover.study:Failover",
    "capacity": "injector.studies.capacity.study:Sweep",
    "load": "injector.studies.load.study:Load",
}


def study_of(journal: Journal) -> Study:
    if (kind := journal.meta["kind"]) not in STUDIES:
        raise InputError(f"{journal.folder}: a {kind} run is from a newer faultlab")
    study: Study = resolve_name(STUDIES[kind])()
    return study


def assess_run(folder: Path, prediction: Prediction | None = None, tolerance: float = 0.25) -> Assessment:
    """A campaign is held against `prediction`, or else the model that it began with."""
    with read_journal(folder) as journal:
        study = study_of(journal)
        if study.has_availability:
            study.prediction, study.tolerance = prediction, tolerance
        elif prediction:
            raise InputError(f"{folder}: {study.title} has no availability to compare with a model")
        return study.assess(journal)
