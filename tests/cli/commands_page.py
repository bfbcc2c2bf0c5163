"""Writes docs/commands.md from the commands' help: `python -m tests.cli.commands_page`."""

import inspect
import re
from collections import Counter

import click

from injector.cli import COMMANDS, main
from tests.support import ROOT

PAGE = ROOT / "docs/commands.md"
_SHARED_BY = 4
_RANGE = re.compile(r"(; )?([\d.e-]+<=?)?\bx[<>]=?[\d.]+")
_OPENING = """<!-- Generated from the help texts by `python -m tests.cli.commands_page`. Do not edit. -->
# Commands

This page has the same text as `faultlab COMMAND --help`. Results go to standard output.
Progress, warnings and errors go to standard error.
A `DURATION` needs a unit: `ms`, `s`, `min`, `h`, `d` or `y`.

| Exit status | Meaning |
|---|---|
| 0 | Success |
| 1 | The work failed after it began, or a fault may still be in place |
| 2 | The input is wrong, or preflight failed. No new fault was injected |
| 3 | With `--check`: the verdict is not "validated" |

If a command fails, see [troubleshooting](troubleshooting.md).
"""


def _contexts(parent, names):
    for name in names:
        context = click.Context(parent.command.get_command(parent, name), parent, name)
        yield context
        if isinstance(group := context.command, click.Group):
            inner = group.list_commands(context)
            # Every lab is entered with the same options.
            yield from _contexts(context, inner[:1] if name == "exec" else inner)


def _options(context):
    rows = []
    for option in context.command.params:
        if isinstance(option, click.Option) and (record := option.get_help_record(context)):
            words = _RANGE.sub("", " ".join(record[1].split())).replace(" []", "")
            rows.append(
                (record[0].replace("INTEGER RANGE", "N"), words + " Can be repeated." * option.multiple)
            )
    return rows


def _text(words):
    return words.replace("*", r"\*").replace("<", r"\<")


def _table(header, rows):
    lines = ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---|---|", *lines[1:]])


def _option_table(rows):
    return _table(("Option", "Meaning"), [(f"`{flags}`", _text(words)) for flags, words in rows])


def _section(context, shared):
    name = context.command_path.removeprefix("faultlab ")
    usage = " ".join([context.command_path, *context.command.collect_usage_pieces(context)])
    yield f"{'###' if ' ' in name else '##'} {name}\n\n```text\n{usage}\n```"
    yield _text(inspect.cleandoc(context.command.help))
    options = _options(context)
    if own := [row for row in options if row not in shared]:
        yield _option_table(own)
    if flags := [next(w for w in row[0].split() if w.startswith("--")) for row in options if row in shared]:
        yield f"[Shared options](#shared-options): {', '.join(f'`{flag}`' for flag in flags)}."


def page():
    contexts = list(_contexts(click.Context(main, info_name="faultlab"), COMMANDS))
    uses = Counter(row for context in contexts for row in _options(context))
    shared = [row for row, count in uses.items() if count >= _SHARED_BY]
    parts = [
        _OPENING.rstrip(),
        _table(("Command", "Purpose"), [(f"[`{name}`](#{name})", words) for name, words in COMMANDS.items()]),
        *(part for context in contexts for part in _section(context, shared)),
        "## Shared options",
        _option_table(shared),
    ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
