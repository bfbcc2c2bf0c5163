"""Checks that several kinds run on their hosts."""

from shlex import quote


def refuse(cause: str) -> str:
    """Ends a script, with a cause for the user."""
    return f"{{ printf '%s\\n' {quote(cause)} >&2; exit 1; }}"


def needs_program(name: str) -> str:
    return f"command -v {name} >/dev/null || {refuse(f'{name} is not installed on the host')}\n"


NEEDS_ROOT = f'[ "$(id -u)" = 0 ] || {refuse("this needs root; set sudo: true on the host")}\n'
