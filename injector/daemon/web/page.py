"""The live page: how things stand now, which is cheap, above the report so far, which is not."""

from base64 import b64encode
from collections import defaultdict
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from hashlib import sha256
from importlib.resources import files
from pathlib import Path
from statistics import fmean

import numpy as np
from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from analysis.page.page import Figure, KeyFigure, Section, Tone, html
from analysis.page.style import printable
from analysis.stats import spans
from analysis.stats.record import no_spans
from analysis.studies.campaign.history import History
from analysis.studies.campaign.targeted.validation import TargetedValidation
from analysis.studies.campaign.timelines import CLOSE_OUTAGES, timelines
from faultlab._core.numbers import MISSING, count, duration, percent
from injector.daemon.status import ENDED, Status
from injector.daemon.web.account import Account
from injector.daemon.words import PROBE, SERVICE, fault_age, headline
from injector.journal.reader import read_journal
from injector.journal.record import read_record
from injector.studies import assess_run

_MOST_LIGHTS = 48
_TONES: dict[bool | None, Tone] = {True: "good", False: "bad", None: "unsure"}
_Light = tuple[str, str, Tone]


@cache
def _templates() -> Environment:
    loader = ChoiceLoader([PackageLoader(__package__), PackageLoader("analysis.page")])
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["printable"] = printable
    return environment


@cache
def _script() -> str:
    return files(__package__).joinpath("templates/live.js").read_text(encoding="utf-8")


def policy() -> str:
    """The page may run its own script, and ask its own server; nothing else."""
    digest = b64encode(sha256(_script().encode()).digest()).decode()
    return (
        f"default-src 'none'; script-src 'sha256-{digest}'; connect-src 'self'; "
        "style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'"
    )


def whole(name: str, now: str, report: str | None) -> str:
    return _templates().get_template("live.html").render(name=name, now=now, report=report, script=_script())


def now(status: Status, account: Account | None, trouble: str) -> str:
    tone: Tone = "neutral" if status.state in ENDED else "unsure"
    if status.state == "running":
        tone = "neutral" if status.service_up is None else _TONES[status.service_up]
    sentence = headline(status)
    groups = {
        "Components": _components(status, account.components if account else []),
        "Probes": [(name, PROBE[up], _TONES[up]) for name, up in status.probes.items()],
        "Collectors": _collectors(status),
    }
    return (
        _templates()
        .get_template("now.html")
        .render(
            name=account.meta["name"] if account else "Run",
            time=f"{datetime.fromtimestamp(status.at, UTC):%H:%M:%S} UTC",
            lead=f"{sentence[0].upper()}{sentence[1:]}.",
            tone=tone,
            trouble=trouble,
            key_figures=_key_figures(status, account) if account else [],
            groups={title: lights for title, lights in groups.items() if lights},
        )
    )


def _key_figures(status: Status, account: Account) -> list[KeyFigure]:
    v, faults = account.validation, account.faults.total()
    service = SERVICE[status.service_up].title()
    keys = [
        KeyFigure("Service", service, "by the probes" if status.probes else "there are no probes"),
        KeyFigure("Watched", duration(round(account.watched_s)), "of wall time"),
    ]
    if account.components:
        failed = account.not_injected.total()
        note = f"and {failed:,} that could not be injected" if failed else "so far"
        keys.append(KeyFigure("Faults", f"{faults:,}", note))
    if account.study.times_gaps:
        keys.append(KeyFigure("Trials", f"{len(account.trials):,}", "so far"))
    if isinstance(v, TargetedValidation):
        unit, done, more = "trial", len(v.trials), v.more_trials
    else:
        unit, done, more = "outage", v.outages, v.outages_needed
    if v.verdict == "inconclusive":
        needed = f"about {count(more, f'more {unit}')}" if more else "cannot be estimated"
        left = duration(max(1, round(v.wall_s_needed))) if v.wall_s_needed else MISSING
        keys.append(KeyFigure("Time to a verdict", left, needed))
    elif v.verdict:
        keys.append(
            KeyFigure(
                "Verdict" if status.state in ENDED else "Verdict so far",
                v.verdict.title(),
                f"after {count(done, unit)}",
            )
        )
    return keys


def _components(status: Status, names: list[str]) -> list[_Light]:
    tone: Tone = "bad" if status.pid else "unsure"
    down = {name: (name, fault_age(status, since, ends), tone) for name, since, ends in status.down}
    rest: tuple[str, Tone] = ("unknown", "unsure") if status.state == "stalled" else ("up", "good")
    if len(names) > _MOST_LIGHTS:
        return [*down.values(), (count(len(names) - len(down), "other"), *rest)]
    return [down.get(name) or (name, *rest) for name in dict.fromkeys([*names, *down])]


def _collectors(status: Status) -> list[_Light]:
    values: dict[tuple[str, str], list[float]] = defaultdict(list)
    for collector, metric, _, value in status.readings:
        values[collector, metric].append(value)

    def summary(name: str) -> str:
        cpu, bfd = values[name, "cpu"], values[name, "bfd_up"]
        parts = [f"CPU at {percent(fmean(cpu), 2)}"] if cpu else []
        parts += [f"{sum(bfd):,.0f} of {count(len(bfd), 'BFD session')} up"] if bfd else []
        return ", ".join(parts) or "answers"

    return [(name, missed or summary(name), _TONES[not missed]) for name, missed in status.collectors.items()]


def report(folder: Path) -> str:
    """The report as it would be if the run ended now, without the document around it."""
    page = replace(assess_run(folder).page, title="The report so far")
    if latest := _latest_outages(folder):
        page.sections.insert(0, Section("Recent outages", [latest]))
    return html(page).partition("<main>")[2].rpartition("</main>")[0]


def _latest_outages(folder: Path) -> Figure | None:
    """Days into a run, the last hour is too small to see in the timeline of the whole."""
    with read_journal(folder) as journal:
        record = read_record(journal)
    history = History(record)
    track = history.observed or history.injected
    if not track or len(track.outages) <= 4 * CLOSE_OUTAGES:
        return None
    window = np.array([[track.outages[-2 * CLOSE_OUTAGES - 1, 1], np.inf]])
    watched = spans.lasting(spans.intersection(history.watched, window))
    figure = timelines(History(replace(record, watched=watched, jumps=no_spans())))[0]
    return replace(figure, caption=f"The latest {2 * CLOSE_OUTAGES} outages. The newest is on the right.")
