"""Makes a study of what was saved: a study's folder, JMeter results, or a table of users against times."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from analysis.studies.load.measured import Measured
from analysis.studies.load.plateaus import plateaus, stage_of
from collectors.readers import read
from collectors.readers.common.options import Options
from collectors.readers.common.results import JMeter, Numbers, Result, Sample
from faultlab._core.errors import InputError
from faultlab._core.numbers import count
from injector.studies.load.folder import Manifest, read_manifest
from injector.studies.load.from_table import table_study

_SUB_RESULT = re.compile(r"(-\d+)+$")


def read_files(paths: Sequence[Path], reading: Options, users: Sequence[int], said: list[str]) -> Measured:
    """How each file was read is added to `said`."""
    wanted: tuple[type[Result], ...] = (JMeter,) if paths[1:] or users else (JMeter, Numbers)
    files = [read(path, reading, *wanted) for path in paths]
    if isinstance(files[0], Numbers):
        return table_study(files[0], reading, said)
    said += [file.account for file in files]
    return jmeter_study([file for file in files if isinstance(file, JMeter)], users)


def folder_study(folder: Path) -> Measured:
    manifest = read_manifest(folder)
    study = Measured(manifest.name, [], manifest.steps, project=manifest.project, warnings=_ending(manifest))
    for note in manifest.stays:
        if not note.finished:
            study.warnings.append(
                f"The stage at {count(note.users, 'user')} was cut short, which loses its slowest requests, "
                f"so it is not analysed. What it measured is in {note.file}."
            )
            continue
        stage = stage_of(note.users, read(folder / note.file, Options(), JMeter).samples)
        # Its users do not pause, so any gap is the generator's own lateness.
        study.stages.append(
            replace(stage, pause=0.0, generator_cpu=note.generator_cpu, generator_lag=note.generator_lag_s)
        )
    if early := sum(note.warmup_failures for note in manifest.stays):
        study.warnings.append(
            f"{count(early, 'request')} failed during warm-up, which no figure here includes."
        )
    study.notes.append(
        f"Measured by faultlab from {manifest.began}, in {count(len(study.stages), 'stage')}. "
        f"A cycle is: {', '.join(manifest.steps)}."
    )
    return study


def _ending(manifest: Manifest) -> list[str]:
    found = []
    if (done := sum(note.finished for note in manifest.stays)) < manifest.planned_stays:
        cause = manifest.stopped or "it was killed, or is still running"
        found.append(f"The study finished {done} of {count(manifest.planned_stays, 'stage')}: {cause}.")
    if manifest.uploads:
        found.append(
            f"The folder {manifest.uploads} may remain on the server; once the study is over, delete it."
        )
    return found


def _steps(samples: Sequence[Sample]) -> list[Sample]:
    """The samples that count no time twice: a transaction's parts, and a request whole with its redirects."""

    def request_of(sample: Sample) -> str | None:
        name = _SUB_RESULT.sub("", sample.label)
        return name if sample.child and name != sample.label and name in parents else None

    parents = {sample.label for sample in samples if sample.parent}
    whole = {request_of(sample) for sample in samples}
    # JMeter can be told to save a transaction without its parts. If saved, they are next to it.
    divided, latest = set[str](), dict[str, Sample]()
    for sample in samples:
        if before := latest.get(sample.thread):
            divided |= {a.label for a, b in ((sample, before), (before, sample)) if a.parent and b.child}
        latest[sample.thread] = sample
    totals = divided - whole
    return [s for s in samples if not request_of(s) and not (s.parent and s.label in totals)]


def jmeter_study(files: Sequence[JMeter], users: Sequence[int]) -> Measured:
    """`users` is empty, or has the level of each file."""
    study = Measured(Path(files[0].name).name if len(files) == 1 else f"{len(files)} JMeter files", [], [])
    order: dict[str, None] = {}
    peaks = {max(sample.threads or 0 for sample in file.samples) for file in files}
    for file, told in zip(files, users or [0] * len(files), strict=True):
        samples = _steps(file.samples)
        held = plateaus(samples, stepped=len(files) == 1 or (len(peaks) == 1 and 0 not in peaks))
        top = max(plateau.threads for plateau in held)
        if not told and not top:
            raise InputError(
                f"{file.name}: it has neither allThreads nor threadName; give each file's level with --users"
            )
        held = [plateau for plateau in held if plateau.threads == top or not told]
        study.stages += [stage_of(told or plateau.threads, plateau.samples) for plateau in held]
        order |= dict.fromkeys(sample.label for sample in sorted(samples, key=lambda s: s.start or 0))
        kept = sum(len(plateau.samples) for plateau in held)
        levels = ", ".join(str(level) for level in sorted({told or plateau.threads for plateau in held}))
        note = f"{file.name}: {count(kept, 'sample')} at U = {levels}."
        if ramp := len(samples) - kept:
            note += f" Left out: {ramp:,} from ramps, when the number of threads was changing."
        if twice := len(file.samples) - len(samples):
            note += f" Not counted twice: {twice:,} transaction totals and parts of requests."
        study.notes.append(" ".join([note, *file.warnings]))
        failed = sum(not s.success for s in samples) - sum(not s.success for p in held for s in p.samples)
        if failed:
            study.warnings.append(
                f"{file.name}: {count(failed, 'request')} failed on ramps, which no figure here includes."
            )
    _choose_steps(study, order)
    return study


def _choose_steps(study: Measured, labels: Mapping[str, None]) -> None:
    """A label that most stages lack, as a login made once during ramp-up, is no part of the cycle."""
    seen = Counter(label for stage in study.stages for label in stage.requests)
    study.steps = [label for label in labels if 2 * seen[label] > len(study.stages)]
    if not study.steps:
        raise InputError("the levels have no labels in common, so they are not from one test plan")
    if rare := [f"'{label}'" for label in labels if label not in study.steps]:
        listed = ", ".join(rare[:5]) + f" and {len(rare) - 5:,} more" * (len(rare) > 5)
        study.warnings.append(
            f"Not part of the cycle, because most levels have no samples of them: {listed}."
        )
