"""Writes the reactions that a run measured back into its playbook."""

import io
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap
from ruamel.yaml.error import YAMLError

from analysis.studies.campaign.history import History
from analysis.studies.campaign.reactions import Row, observed_rows
from analysis.studies.campaign.targeted.validation import TargetedValidation
from analysis.studies.campaign.terms import Terms
from faultlab._core.document import Document
from faultlab._core.errors import InputError
from faultlab._core.log import log
from faultlab._core.numbers import count
from faultlab._core.text import open_text
from injector.journal.reader import Journal, read_journal
from injector.journal.record import read_record, stored_system
from injector.playbook.secrets import MASK, Secrets
from injector.studies import study_of
from injector.studies.campaign.from_journal import findings_of


def fit_run(folder: Path) -> dict[str, Any]:
    """What `fit --json` prints. The new playbook's text is under `playbook`."""
    with read_journal(folder) as journal:
        meta, system = journal.meta, stored_system(journal)
        rows, remarks = _measured(journal) if system else ([], [])
    if not (system and any(row.trials for row in rows)):
        raise InputError(f"{folder}: no probe has seen a reaction to a fault, so there is nothing to fit")
    entry_of, by_entry = {c.name: c.group or c.name for c in system.components}, defaultdict(list)
    for row in rows:
        by_entry[entry_of[row.component]].append(row)
    terms = {entry: Terms.of(by_entry[entry]) for entry in meta["system"]["components"]}
    yaml = YAML()
    yaml.preserve_quotes, yaml.width = True, 10_000
    playbook = _original(yaml, meta) or _stored(meta)
    for entry, found in terms.items():
        playbook["components"][entry] = _with(playbook["components"], entry, found.as_keys())
    text = io.StringIO()
    text.writelines(f"# {line}\n" for line in [*_account(terms), *remarks])
    yaml.dump(playbook, text)
    for remark in remarks:
        log.warning(remark)
    components = [
        {
            "name": entry,
            "ttf": keys["ttf"],
            "ttr": keys["ttr"],
            "failover": None,
            "failback": None,
            "startup": None,
        }
        | terms[entry].as_keys()
        | asdict(terms[entry])
        for entry, keys in meta["system"]["components"].items()
    ]
    return {"components": components, "playbook": text.getvalue(), "warnings": remarks}


def _measured(journal: Journal) -> tuple[list[Row], list[str]]:
    if not study_of(journal).has_availability:
        return observed_rows(History(read_record(journal)), held=True), []
    found, remarks = findings_of(journal), []
    if isinstance(found, TargetedValidation):
        rows, hidden = found.rows, [sorted(names) for names in found.hidden]
    else:
        rows, hidden = found.reactions, [[name] for name in found.missing_dependencies]
        if journal.meta["clock"] == "fixed":
            remarks.append(
                "With the fixed clock, a repair can end a long reaction early, so these times may be too low."
            )
    for names in hidden:
        which = f"{' and '.join(names)} {'is' if len(names) == 1 else 'are all'} down"
        remarks.append(f"`system` needs a change: the service is down whenever {which}.")
    return rows, remarks


def _account(terms: dict[str, Terms]) -> Iterator[str]:
    yield "`failover`, `failback` and `startup` are the means that a run measured. 0s means no downtime."
    tried = [f"{entry}: {count(found.failures, 'failure')}" for entry, found in terms.items()]
    yield "; ".join(tried[:20]) + "; ..." * (len(tried) > 20)


def _original(yaml: YAML, meta: dict[str, Any]) -> Any:
    """The user's own file with its comments, if it is still the one that was run."""
    with suppress(InputError, OSError, YAMLError):
        document = Document.read(path := Path(meta["playbook_path"]))
        if Secrets(document.written, {}).playbook | {"stop": 0} == meta["playbook"] | {"stop": 0}:
            with open_text(path) as stream:
                return yaml.load(stream.read())
    return None


def _stored(meta: dict[str, Any]) -> Any:
    secrets = f" Put your secrets back where it says {MASK}." * (MASK in str(meta["playbook"]))
    log.warning(f"{meta['playbook_path']} has changed or is gone, so this is the journal's copy.{secrets}")
    return meta["playbook"]


def _with(components: Any, entry: str, keys: dict[str, Any]) -> Any:
    """Through a YAML anchor, other entries may share this one's keys, and must not get the new ones."""
    own = components[entry]
    if getattr(own, "anchor", None) and own.anchor.value:
        own = CommentedMap(own.items())
    for key, value in keys.items():
        if isinstance(value, dict):
            (value := CommentedMap(value)).fa.set_flow_style()
        if key in own or not isinstance(own, CommentedMap):
            own[key] = value
        else:
            written = [name for name, _ in own.non_merged_items()]
            own.insert(written.index("fault") if "fault" in written else len(written), key, value)
    return own
