"""`faultlab lab`: test beds in network namespaces."""

import os
import shutil
import signal
import sysconfig
from importlib import import_module
from typing import Any

import click

from faultlab._core.errors import InputError, unknown
from injector.cli.common.output import note
from injector.cli.common.verbose import with_verbose
from injector.lab import LABS
from injector.lab.base import CONTROLLER, DEFAULT_PREFIX, Lab, search_path

_PREFIX = "FAULTLAB_LAB_PREFIX"
_prefix_option = click.option(
    "--prefix",
    default=DEFAULT_PREFIX,
    envvar=_PREFIX,
    show_envvar=True,
    help="The start of the namespace names. Change it to run several copies of a lab.",
)


@click.group()
def lab() -> None:
    """Build, enter or remove a test bed in network namespaces. Needs root."""


class _Labs(click.Group):
    """Each lab is a subcommand, so that options follow its name, and may be its own."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(LABS)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Labs"):
            formatter.write_dl([(name, summary) for name, (_, summary) in LABS.items()])

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in LABS:
            raise InputError(unknown("lab", cmd_name, LABS))
        return with_verbose(_enter, hidden=True) if self.name == "exec" else with_verbose(_builder(cmd_name))


def _builder(name: str) -> click.Command:
    module = import_module(LABS[name][0])

    @click.command(name, params=list(getattr(module, "OPTIONS", ())), help=module.build.__doc__)
    @_prefix_option
    def build(prefix: str, **options: Any) -> None:
        bed = Lab(name, prefix)
        change = getattr(module, "change", lambda *_, **__: None)
        bed.up(lambda: module.build(bed, **options), lambda: change(bed, **options))
        note(f"The lab is up. Run a command in it with: faultlab lab exec {_words(bed, prefix)} COMMAND")

    return build


def _words(bed: Lab, prefix: str) -> str:
    return bed.name if prefix == DEFAULT_PREFIX else f"{bed.name} --prefix {prefix}"


@with_verbose
@lab.group(cls=_Labs, subcommand_metavar="NAME [OPTIONS]")
def up() -> None:
    """Build a lab, if it is not already running."""


@with_verbose
@lab.command()
@click.argument("name", type=click.Choice(list(LABS)))
@_prefix_option
def down(name: str, prefix: str) -> None:
    """Stop a lab's processes, and remove the lab."""
    Lab(name, prefix).down()


@lab.group("exec", cls=_Labs, subcommand_metavar="NAME [OPTIONS] COMMAND...")
def exec_() -> None:
    """Run a command inside a lab, with the environment variables that its playbooks need."""


@click.command(context_settings={"allow_interspersed_args": False})
@_prefix_option
@click.option(
    "--node", default=CONTROLLER, show_default=True, help="The lab machine on which the command runs."
)
@click.argument("command", nargs=-1, required=True)
@click.pass_context
def _enter(ctx: click.Context, prefix: str, node: str, command: tuple[str, ...]) -> None:
    """Run a command inside the lab, with the environment variables that its playbooks need."""
    bed = Lab(str(ctx.info_name), prefix)
    if not bed.running():
        raise InputError(f"the lab is not up; build it with: faultlab lab up {_words(bed, prefix)}")
    if node not in (known := [each.name for each in bed.nodes()]):
        raise InputError(unknown("node", node, known))
    # Under sudo, the folder that holds `faultlab` itself is seldom on the path.
    path = f"{search_path()}:{sysconfig.get_path('scripts')}"
    if not shutil.which(command[0], path=path):
        raise InputError(f"{command[0]}: no such command")
    words = [*bed.node(node).enter(), *command]
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # Python ignores it, which the command would inherit.
    os.execvpe(words[0], words, os.environ | bed.environment() | {"PATH": path, _PREFIX: prefix})
