"""Building blocks for the sections of a playbook or model."""

import re
from collections.abc import Callable, Mapping
from functools import cache
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
    model_validator,
)

from faultlab._core.errors import InputError, unknown
from faultlab._core.units import DURATION_PATTERN, parse_duration

DURATION_SCHEMA: dict[str, Any] = {
    "type": "string",
    "anyOf": [{"pattern": DURATION_PATTERN.replace("]*)", "]+)")}, {"pattern": r"\$\{"}],
    "description": "A number and a unit: ms, s, min, h, d or y",
}


def _positive_duration(value: object) -> float:
    if (seconds := parse_duration(value)) == 0:
        raise InputError("must be longer than zero")
    return seconds


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


Duration = Annotated[
    float,
    PlainValidator(_positive_duration),
    PlainSerializer(lambda s: f"{s}s", when_used="json"),
    WithJsonSchema(DURATION_SCHEMA),
]
"""Seconds, above zero, written with a unit."""

Names = Annotated[
    tuple[str, ...],
    BeforeValidator(_listed),
    WithJsonSchema({"anyOf": [{"type": "string"}, {"type": "array", "items": {"type": "string"}}]}),
]
"""One name, or a list of them."""


class Settings(BaseModel):
    """A section of a document. An attribute's docstring is its description in the JSON Schema."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: object) -> object:
        if not isinstance(data, dict):
            return data
        known = _keys(cls)
        for key in data:
            if key not in known:
                raise InputError(unknown("key", str(key), known), at=(key,))
        return data


@cache
def _keys(section: type[Settings]) -> list[str]:
    return [field.alias or name for name, field in section.model_fields.items()]


def by_kind(what: str, kinds: Callable[[], Mapping[str, type[Settings]]]) -> PlainValidator:
    """A validator that picks a section's class from a map by its `kind` key."""

    def pick(data: object) -> Settings:
        known = kinds()
        if not isinstance(data, dict) or not isinstance(data.get("kind"), str):
            raise InputError(f"a {what} needs a 'kind': one of {', '.join(known)}")
        if data["kind"] not in known:
            raise InputError(unknown(f"{what} kind", data["kind"], known), at=("kind",))
        return known[data["kind"]].model_validate(data)

    return PlainValidator(pick)


def defined(name: str) -> WithJsonSchema:
    """Marks a value that is read by hand, and that the JSON Schema defines under `name`."""
    return WithJsonSchema({"defined": name})


def shaped(pattern: str, expected: str) -> AfterValidator:
    """Like a field's `pattern`, with a message in words."""

    def check(text: str) -> str:
        if not re.fullmatch(pattern, text, re.ASCII):
            raise InputError(f"expected {expected}")
        return text

    return AfterValidator(check)
