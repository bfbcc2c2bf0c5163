"""`--verbose`, which is accepted before and after a command's name."""

from contextlib import ExitStack

import click

_STACK = f"{__name__}.stack"


def allow_tracing(context: click.Context, stack: ExitStack) -> None:
    """A trace that starts from now on ends with `stack`."""
    context.meta[_STACK] = stack


def start_tracing(context: click.Context, _: object, wanted: bool) -> None:
    if wanted and (stack := context.meta.pop(_STACK, None)):
        from injector.cli.common.trace_lines import showing_trace

        stack.enter_context(showing_trace())


HELP = "Show what is sent and received, on standard error. Secrets are hidden."


def with_verbose(command: click.Command, hidden: bool = False) -> click.Command:
    if not any(parameter.name == "verbose" for parameter in command.params):
        flags = ["-v", "--verbose"]
        command.params.append(
            click.Option(
                flags, is_flag=True, expose_value=False, callback=start_tracing, hidden=hidden, help=HELP
            )
        )
    return command
