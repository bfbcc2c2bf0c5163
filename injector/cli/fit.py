from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import click

from faultlab._core.errors import InputError, unknown
from injector.cli.common import reports
from injector.cli.common.logs import Given, log_options
from injector.cli.common.output import json_option, note, print_json

if TYPE_CHECKING:
    from analysis.page.page import Page


@click.command()
@reports.html_option
@reports.save_option
@json_option
@log_options
def fit(given: Given, html: Path | None, as_json: bool) -> None:
    """Print a playbook with measured values.

    From a saved log, a Prometheus URL or totals, it fits the ttf and ttr of each component. From the folder
    of a run, it prints that run's playbook with the measured failover, failback and startup times.
    """
    reports.check_outputs(html, as_json, False)
    document, page = _fitted(given)
    if page:
        reports.write_files(page, html)
        document["report"] = html and str(html.absolute())
    elif html or reports.saving():
        raise InputError(f"{given.source}: `fit` draws no plots for a run; use `faultlab report`")
    if as_json:
        print_json(document)
    else:
        click.echo(document["playbook"], nl=False)
    if html:
        note(f"Report: {html.absolute()}")


def _fitted(given: Given) -> tuple[dict[str, Any], "Page | None"]:
    if folder := given.run():
        from injector.studies.campaign.fit_run import fit_run

        return fit_run(folder), None

    from injector.studies.campaign.fit_log import fit_log

    assessment = fit_log(given.log(), given.system, given.factor or 1.0, clipped=bool(given.reading.start))
    return assessment.document, assessment.page


def fit_with(source: str | None, options: Mapping[str, object]) -> dict[str, Any]:
    """For Python. `options` are the command's flags, such as `day_first=True` or `where=["host=web"]`."""
    command = click.command()(log_options(lambda given: _fitted(given)[0]))
    flags = {p.opts[0][2:].replace("-", "_"): p for p in command.params if isinstance(p, click.Option)}
    words = []
    for name, value in options.items():
        if not (flag := flags.get(name)):
            raise InputError(unknown("option", name, flags))
        if value is not None and flag.is_flag:
            words += flag.opts if value else flag.secondary_opts
        elif value is not None:
            words += [f"{flag.opts[0]}={v}" for v in (value if isinstance(value, list | tuple) else [value])]
    try:
        with command.make_context("fit", [*words, "--", *filter(None, [source])]) as context:
            return cast(dict[str, Any], command.invoke(context))
    except click.ClickException as error:
        raise InputError(error.format_message()) from None
