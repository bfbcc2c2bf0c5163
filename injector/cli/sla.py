import os
from pathlib import Path

import click

from faultlab._core.errors import InputError, RunError
from injector.cli.common.modelfile import file_argument, naming, set_option, simulation_options
from injector.cli.common.output import duration, print_table
from injector.cli.common.progress import StatusLine
from injector.cli.common.reports import check_outputs, deliver, form_options, html_option


@click.command()
@file_argument
@click.option("--target", required=True, metavar="AVAILABILITY", help="The SLA, such as 99.9%.")
@click.option(
    "--window", type=duration, default="30d", show_default=True, metavar="DURATION",
    help="The period over which the SLA is measured.",
)  # fmt: skip
@set_option
@simulation_options("1min", "0.02")
@html_option
@form_options
def sla(
    file: Path,
    target: str,
    window: float,
    overrides: tuple[str, ...],
    seed: int,
    precision: float,
    max_time: float,
    html: Path | None,
    as_json: bool,
    as_markdown: bool,
) -> None:
    """Give the probability of missing an availability target in one window, and percentiles of the downtime.

    The window begins at a random time in the steady state. A small Markov chain is solved exactly. Any other
    model is simulated.
    """
    # The matrices are small: more threads gain little, and on a busy machine they wait for each other.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from analysis.models.files.reader import read_model_file
    from analysis.studies.sla.page import percentile_table, sla_page
    from analysis.studies.sla.risk import Agreement, risk

    check_outputs(html, as_json, as_markdown)
    if html and html.exists() and file.exists() and html.samefile(file):
        raise InputError(f"{html}: the page would replace the model")
    agreement = Agreement.parse(target, window)
    with naming(file), StatusLine() as status:
        model = read_model_file(file, overrides, timed=True)
        result = risk(model, agreement, seed, precision, max_time, status)
    deliver(
        sla_page(f"SLA risk of {file.name}", result),
        result.as_json() | {"seed": seed},
        html,
        as_json,
        as_markdown,
    )
    if not (as_json or as_markdown or html) and (table := percentile_table(result)).rows:
        click.echo()
        print_table([table.header, *table.rows])
    if result.interrupted:
        raise RunError("interrupted; these are the figures so far")
