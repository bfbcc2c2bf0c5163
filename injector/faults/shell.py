"""Checks that several kinds share, of their keys and on their hosts."""

import re
from shlex import quote

from pydantic import AfterValidator

from faultlab._core.errors import InputError


def shaped(pattern: str, expected: str) -> AfterValidator:
    """Like a field's `pattern`, with a message in words."""

    def check(text: str) -> str:
        if not re.fullmatch(pattern, text, re.ASCII):
            raise InputError(f"expected {expected}")
        return text

    return AfterValidator(check)


def refuse(cause: str) -> str:
    """Ends a script, with a cause for the user."""
    return f"{{ printf '%s\\n' {quote(cause)} >&2; exit 1; }}"


def needs_program(name: str) -> str:
    return f"command -v {name} >/dev/null || {refuse(f'{name} is not installed on the host')}\n"


NEEDS_ROOT = f'[ "$(id -u)" = 0 ] || {refuse("this needs root; set sudo: true on the host")}\n'
