"""The `faultlab` command. A subcommand's module is imported only when it runs, so that help is instant."""

import os
import sys
from contextlib import ExitStack
from importlib import import_module

import click

from faultlab._core.errors import InputError, RunError
from injector.cli.common import verbose

# Each is in the file of its name. Here is its line in the help.
COMMANDS = {
    "demo": "Run a real campaign on built-in services. Needs no root.",
    "init": "Write a starter playbook, with comments.",
    "schema": "Print the playbook's JSON Schema, for editors.",
    "check": "Test connections, permissions and probes. Breaks nothing.",
    "plan": "Show the timeline and the commands of a campaign.",
    "run": "Run a campaign and write its report.",
    "recover": "Remove any fault that a run left, and check the lab.",
    "report": "Compare a run or a log with its model.",
    "fit": "Make a playbook from a log, or from what a run measured.",
    "export": "Write a run's events as CSV.",
    "solve": "Solve a playbook or model exactly.",
    "simulate": "Simulate a playbook or model to a given precision.",
    "sweep": "Vary parameters, and rank how much each matters.",
    "size": "Find the count, MTTF or MTTR that meets a target.",
    "sla": "Give the probability of missing an availability target.",
    "convert": "Print a model as Graphviz DOT, PRISM or YAML.",
    "failover": "Cut a link many times, and measure the failover time.",
    "compare": "Compare two runs or two columns of numbers.",
    "cpu": "Read a device's CPU load by SNMP.",
    "capacity": "Estimate how many BFD sessions a router can carry.",
    "load": "Measure response time for several numbers of users.",
    "read": "Recognise and summarise a saved file.",
    "serve": "Run a playbook as a daemon that recovers and resumes.",
    "status": "Show the state of a run.",
    "pause": "Remove every fault and pause a run.",
    "resume": "Continue a paused run.",
    "abort": "Remove every fault and end a run.",
    "lab": "Build or remove a test bed in network namespaces.",
}
# These talk to nothing, so their help leaves out --verbose.
_OFFLINE = {"init", "schema", "plan", "export", "solve", "simulate", "sweep", "size", "sla", "convert"}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = getattr(import_module(f"{__name__}.{cmd_name}"), cmd_name)
        return verbose.with_verbose(command, hidden=cmd_name in _OFFLINE)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([*COMMANDS.items()])

    def invoke(self, ctx: click.Context) -> object:
        try:
            with ExitStack() as stack:  # The trace is written out before any error.
                verbose.allow_tracing(ctx, stack)
                verbose.start_tracing(ctx, None, ctx.params.pop("verbose"))
                return super().invoke(ctx)
        except (InputError, RunError) as error:
            click.echo(f"faultlab: {error}", err=True)
            ctx.exit(2 if isinstance(error, InputError) else 1)
        except BrokenPipeError:
            # The reader has seen enough, as `head` does; Python must not complain when it flushes at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(1)
        except OSError as error:
            click.echo(f"faultlab: {error.filename or 'error'}: {error.strerror or error}", err=True)
            ctx.exit(1)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.option("-v", "--verbose", is_flag=True, help=verbose.HELP)
@click.version_option(package_name="faultlab", prog_name="faultlab")
def main() -> None:
    """Inject failures and repairs into a lab, and test whether its availability model is right."""
