from pathlib import Path

import click

from collectors.readers.common.options import Options
from injector.cli.common.output import note, period
from injector.cli.common.reading import source_options
from injector.cli.common.reports import check_outputs, deliver, form_options, html_option, point_to_more


@click.command()
@click.argument("a")
@click.argument("b", required=False)
@click.option(
    "--paired/--unpaired",
    default=None,
    help="Pair the values by link, or by row.  [default: paired for runs with the same 5 or more links]",
)
@click.option("--mttf", type=period, metavar="DURATION", help="A link's mean time to failure.")
@click.option("--mttr", type=period, metavar="DURATION", help="A link's mean time to repair.")
@click.option(
    "--crews",
    type=click.IntRange(1, 2),
    metavar="1|2",
    help="2 if a link and its backup can be repaired together.",
)
@click.option(
    "--links", type=click.IntRange(1, 10**9), metavar="N", help="The number of links in the network."
)
@click.option(
    "--need", type=click.IntRange(1), metavar="K", help="How many links must be up.  [default: all]"
)
@html_option
@form_options
@source_options()
def compare(
    a: str,
    b: str | None,
    paired: bool | None,
    mttf: float | None,
    mttr: float | None,
    crews: int | None,
    links: int | None,
    need: int | None,
    html: Path | None,
    as_json: bool,
    as_markdown: bool,
    reading: Options,
) -> None:
    """Compare B with A, and convert failover times into availability.

    A and B are each a failover run, a column of numbers, a ping log, a table of outages, a CPU export, or a
    summary such as n=40,mean=202s,sd=62.6s. Without B, A must be a table with two columns. For a run, the
    MTTF and MTTR of the links come from its playbook.
    """
    from analysis.studies.failover import comparison
    from analysis.studies.failover.availability import Network
    from analysis.studies.failover.page import comparison_page
    from injector.studies.base import Assessment
    from injector.studies.failover.from_files import two_samples

    check_outputs(html, as_json, as_markdown)
    said: list[str] = []
    samples = two_samples([a] if b is None else [a, b], reading, bool(paired), said)
    found = comparison.compare(*samples, Network(mttf, mttr, crews, links, need), paired)
    if b is None and paired is None and len(reading.sheets) < 2:
        note("The columns are taken as independent samples. If each row is one link, add --paired.")
    assessment = Assessment(comparison_page(found), found.as_json()).with_reading(*said)
    deliver(assessment.page, assessment.document, html, as_json, as_markdown)
    point_to_more(html, as_json, as_markdown)
