"""The one way in which a playbook, a hand-written model or a Mercury file is read for solving."""

from collections.abc import Iterable
from pathlib import Path

from analysis.models.exact.solver import Model as Model
from analysis.models.files.handwritten import KINDS, ModelSettings
from analysis.models.files.mercury.file import SUFFIXES, MercuryFile
from analysis.models.files.overrides import override_model, override_system
from analysis.system.system import ComponentSettings, SystemSettings
from faultlab._core.document import Document
from faultlab._core.errors import InputError, Place, unknown

# Only a run reads these, so modelling needs none of the secrets that they may take from the environment.
RUN_KEYS = (
    *("name", "seed", "schedule", "time", "stop", "limits", "hosts", "inventory", "probes", "collectors"),
    *("model", "failover", "capacity", "load"),
)
COMPONENT_RUN_KEYS = ("fault", "ready")


def open_model(path: Path) -> Document:
    return (MercuryFile if path.suffix.lower() in SUFFIXES else Document).read(path)


def read_model_file(path: Path, overrides: Iterable[str] = (), timed: bool = False) -> Model:
    """`overrides` are NAME=VALUE texts, applied in order. `timed` refuses a repair time that is assumed."""
    document, overrides = open_model(path), list(overrides)
    if timed and isinstance(document, MercuryFile) and (blocks := document.translation(overrides).untimed):
        raise document.error(f"this needs the repair time of {blocks[0]}; give --set {blocks[0]}.mttr=TIME")
    return read_model(document, overrides)


def read_model(document: Document, overrides: Iterable[str] = ()) -> Model:
    """As `read_model_file`, for a file that is read once and varied often."""
    overrides = list(overrides)
    settings = read_settings(document, overrides)
    try:
        with document.locating():
            return settings.build()
    except InputError as error:
        raise InputError(f"{error} (with {', '.join(overrides)})" if overrides else str(error)) from None


def read_settings(document: Document, overrides: Iterable[str] = ()) -> SystemSettings | ModelSettings:
    """The file's sections after the overrides: what can be set, and its present value."""
    if isinstance(document, MercuryFile):
        settings, overrides = document.settings(overrides)
    else:
        settings = _written(document)
    for override in overrides:
        name, _, value = (part.strip() for part in override.partition("="))
        try:
            if not name or not value:
                raise InputError("expected NAME=VALUE")
            if isinstance(settings, SystemSettings):
                settings = override_system(settings, name, value)
            else:
                settings = override_model(settings, name, value)
        except InputError as error:
            raise InputError(f"{document.path}: cannot set {override}: {error}") from None
    return settings


def _written(document: Document) -> SystemSettings | ModelSettings:
    written = document.written
    if "components" not in written and written.keys() & {*KINDS, "parameters", "measures"}:
        return document.parse(ModelSettings, document.expanded(written))

    def without(data: object, ignored: tuple[str, ...], kept: Iterable[str], at: Place) -> object:
        if not isinstance(data, dict):
            return data
        known = [*kept, *ignored]
        for key in data:
            if key not in known:
                others = () if "components" in written else KINDS
                raise document.error(unknown("key", key, [*known, *others]), (*at, key))
        return {key: value for key, value in data.items() if key not in ignored}

    subset = without(written, RUN_KEYS, SystemSettings.model_fields, ())
    if isinstance(subset, dict) and isinstance(components := subset.get("components"), dict):
        kept = list(ComponentSettings.model_fields)
        subset["components"] = {
            name: without(spec, COMPONENT_RUN_KEYS, kept, ("components", name))
            for name, spec in components.items()
        }
    return document.parse(SystemSettings, document.expanded(subset))
