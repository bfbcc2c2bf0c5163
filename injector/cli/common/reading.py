"""The flags of every command that takes a saved file, or a Prometheus."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from collectors.readers.common import words
from collectors.readers.common.options import Options
from injector.cli.common.output import period


def _choice(*names: str) -> click.Choice[str]:
    return click.Choice(names, case_sensitive=False)


def _many(metavar: str) -> dict[str, Any]:
    return {"multiple": True, "metavar": metavar}


_ROLES = {
    "time": "The column of times.",
    "state": "The column that says up or down.",
    "component": "The column of component names.",
    "start": "The column of each outage's start.",
    "end": "The column of each outage's end.",
    "length": "The column of each outage's length.",
    "step": "The column that names each row's step.",
}
_TIME = {"type": period, "metavar": "DURATION"}
# By field of `Options`: the flag, its help, and whatever else click needs.
_FLAGS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "day_first": ("--day-first/--month-first", "How to read a date such as 01/02/2024.", {"default": None}),
    "timezone": (
        "--timezone",
        "The zone of times that have none, such as America/Sao_Paulo.",
        {"metavar": "ZONE"},
    ),
    "decimal": ("--decimal", "The decimal mark of a table.", {"type": _choice("point", "comma")}),
    "unit": (
        "--unit",
        "The unit of numbers that have none.",
        {"type": _choice(*words.SECONDS, *words.SHARES)},
    ),
    "columns": ("--column", "The column of values: a heading or a position.", {"multiple": True}),
    "encoding": ("--encoding", "The file's encoding, such as cp1251.", {"metavar": "NAME"}),
    "interval": ("--interval", "The time between requests, in a ping log without timestamps.", _TIME),
    "timeout": ("--ping-timeout", "The timeout of a request, in a Windows or Huawei ping log.", _TIME),
    "start": ("--start", "The start of the period: a time, or a duration before now.", {"metavar": "TIME"}),
    "end": ("--end", "The end of the period.", {"metavar": "TIME"}),
    "query": ("--query", "The series to fetch from a Prometheus URL.", {"metavar": "PROMQL"}),
    "step": ("--step", "The step of a Prometheus expression.  [default: 1min]", _TIME),
    "sheets": ("--sheet", "A workbook's sheet: a name or a position.", _many("NAME")),
    "header": ("--header/--no-header", "Whether a first row of numbers is a header.", {"default": None}),
    "where": ("--where", "Keep only the rows that match. With != they are left out.", _many("COLUMN=VALUE")),
    "ignored": ("--ignore-column", "A column to ignore.", _many("COLUMN")),
    **{f"{role}_role": (f"--{role}-column", text, _many("COLUMN")) for role, text in _ROLES.items()},
    "down_values": ("--down-value", "A state that means down.", _many("VALUE")),
    "up_values": ("--up-value", "A state that means up.", _many("VALUE")),
    "idle": ("--idle/--busy", "Whether a CPU column shows idle time or load.", {"default": None}),
    "observed": ("--observed", "The log records real incidents, not injected faults.", {"is_flag": True}),
}
_RARE = ("observed", "step_role")
HISTORY = (
    "state_role",
    "component_role",
    "start_role",
    "end_role",
    "length_role",
    "down_values",
    "up_values",
)
"""What only a command that takes outages has a use for."""


def source_options(
    *omit: str, also: tuple[str, ...] = ()
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Adds the flags that settle ambiguities, and passes them as one argument, `reading`.

    `omit` names the fields of `Options` whose flags the command has no use for, or defines itself. `also`
    names those that few commands have.
    """
    flags = {field: flag for field, flag in _FLAGS.items() if field not in {*omit, *_RARE} - {*also}}

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(command)
        def gathered(**values: Any) -> Any:
            given = {field: values.pop(f"reading_{field}") for field in flags}
            roles = tuple((role, name) for role in _ROLES for name in given.pop(f"{role}_role", ()))
            return command(reading=Options(roles=roles, **given), **values)

        for field, (flag, text, more) in reversed(flags.items()):
            click.option(flag, f"reading_{field}", help=text, **more)(gathered)
        return gathered

    return decorate
