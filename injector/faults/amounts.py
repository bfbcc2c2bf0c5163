"""Sizes and data rates as people write them, such as 2GiB and 1 Mbit/s."""

import re
from typing import Annotated

from pydantic import PlainSerializer, PlainValidator, WithJsonSchema

from faultlab._core.errors import InputError

_DECIMAL = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_BINARY = {"ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}
_BYTES = {f"{prefix}b": size for prefix, size in (_DECIMAL | _BINARY).items()} | _BINARY
_BITS = {prefix + unit: size for prefix, size in _DECIMAL.items() for unit in ("bit", "bits")}
_BITS |= {f"{unit}/s": size for unit, size in _BITS.items()}


def _amount(value: object, units: dict[str, int], advice: str) -> int:
    text = str(value).strip()[:100]
    if re.match(r"\d[\d.]*,\d", text):
        raise InputError(f"'{text}' has a comma; write a decimal point, and no thousands separator")
    match = re.fullmatch(r"([0-9]+\.?[0-9]*|\.[0-9]+)\s*([a-z/]+)", text.lower())
    if not match or match[2] not in units:
        raise InputError(f"'{text}' is not {advice}")
    return round(float(match[1]) * units[match[2]])


def _size(value: object) -> int:
    return _amount(value, _BYTES, "a size; write a number and MiB, GiB, MB or GB, such as 2GiB")


def _rate(value: object) -> int:
    if re.search(r"b(ps|/s)\s*$", str(value), re.IGNORECASE):
        raise InputError(f"'{value}' can mean bits or bytes; write kbit, mbit or gbit, such as 1mbit")
    rate = _amount(value, _BITS, "a rate; write a number and kbit, mbit or gbit, such as 1mbit")
    if not 10**3 <= rate <= 10**12:
        raise InputError("must be from 1kbit to 1000gbit")
    return rate


_TEXT = WithJsonSchema({"type": "string"})
Size = Annotated[int, PlainValidator(_size), PlainSerializer(lambda n: f"{n}B", when_used="json"), _TEXT]
"""Bytes."""
Rate = Annotated[int, PlainValidator(_rate), PlainSerializer(lambda n: f"{n}bit", when_used="json"), _TEXT]
"""Bits a second."""
