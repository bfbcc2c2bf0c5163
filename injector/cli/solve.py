import atexit
import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from analysis.models.net.errors import NoExactAnswer
from faultlab._core.units import format_duration
from injector.cli.common.modelfile import file_argument, format_measure, max_states_option, naming, set_option
from injector.cli.common.output import duration, json_option, print_json, print_table, warn

if TYPE_CHECKING:
    from analysis.system.system import System

RANKED = 10
"""Components in the printed ranking; the JSON has them all."""


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Libraries and models are many objects and little garbage, so the search for garbage can wait."""
    before = gc.get_threshold()
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*before)


@click.command()
@file_argument
@set_option
@click.option(
    "--at", "times", multiple=True, type=duration, metavar="DURATION",
    help="Also give the measures, and a playbook's reliability, at this time after the start.",
)  # fmt: skip
@click.option(
    "--absorption", is_flag=True,
    help="Give the mean time to absorption. For a playbook: to the first outage, with repairs.",
)  # fmt: skip
@click.option(
    "--cut-sets", type=click.IntRange(0, 10_000), default=20, show_default=True, metavar="N",
    help="List this many of a playbook's minimal cut sets.",
)  # fmt: skip
@max_states_option
@json_option
@_rare_collections()
def solve(
    file: Path,
    overrides: tuple[str, ...],
    times: tuple[float, ...],
    absorption: bool,
    cut_sets: int,
    max_states: int,
    as_json: bool,
) -> None:
    """Solve a playbook, Markov chain, Petri net or queue exactly."""
    # The matrices are small: more threads gain little, and on a busy machine they wait for each other.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from analysis.models.exact.solver import solve_model
    from analysis.models.files.reader import read_model_file
    from analysis.system.system import System

    with naming(file):
        model = read_model_file(file, overrides)
        solution = solve_model(model, max_states, times, absorption)
        for warning in solution.warnings:
            warn(warning)
        result: dict[str, Any] = {
            "measures": solution.measures,
            "states": solution.states,
            "method": solution.method,
        }
        if times:
            result["transient"] = [
                {"time_s": t, "measures": m} for t, m in zip(times, solution.transient, strict=True)
            ]
        if isinstance(model, System):
            _add_causes(result, model, cut_sets, max_states)
    if as_json:
        print_json(result)
    else:
        click.echo(f"{file}: {solution.method}\n")
        _print(result)


@contextmanager
def _optional(what: str) -> Iterator[None]:
    try:
        yield
    except NoExactAnswer as error:
        warn(f"{what} left out: {error.cause}")


def _add_causes(result: dict[str, Any], system: "System", limit: int, max_states: int) -> None:
    from analysis.models.exact.cut_sets import cut_sets, importance
    from analysis.models.exact.reliability import mttf

    with _optional("mttf_s is"):
        result["measures"]["mttf_s"] = mttf(system, max(max_states // 10, result["states"]))
    with _optional("the ranking is"):
        result["importance"] = [vars(entry) for entry in importance(system)]
    if limit:
        with _optional("the cut sets are"):
            found = cut_sets(system, limit + 1)
            result["cut_sets"], result["cut_sets_complete"] = found[:limit], len(found) <= limit


def _print(result: dict[str, Any]) -> None:
    remarks = {"mttf_s": "if nothing is repaired"} if "cut_sets" in result or "importance" in result else {}
    print_table(
        (name, format_measure(name, value), remarks.get(name, ""))
        for name, value in result["measures"].items()
    )
    if moments := result.get("transient"):
        click.echo()
        rows = [
            (format_duration(m["time_s"]), *(f"{v:.12g}" for v in m["measures"].values())) for m in moments
        ]
        print_table([("after", *moments[0]["measures"]), *rows])
    if ranking := result.get("importance"):
        click.echo()
        rows = [
            (
                e["component"],
                f"{100 * e['downtime_share']:.3g}%",
                "" if e["birnbaum"] is None else f"{e['birnbaum']:.6g}",
            )
            for e in ranking[:RANKED]
        ]
        independent = any(row[2] for row in rows)
        print_table([("component", "downtime saved if it never fails", "Birnbaum" * independent), *rows])
        if len(ranking) > RANKED:
            click.echo(f"and {len(ranking) - RANKED:,} more, in --json")
    if cuts := result.get("cut_sets"):
        which = "" if result["cut_sets_complete"] else f", the first {len(cuts)} (see --cut-sets)"
        click.echo(f"\nminimal cut sets{which}")
        for names in cuts:
            more = f" and {len(names) - 12:,} more" if len(names) > 12 else ""
            click.echo(
                f"  {', '.join(names[:12]) or 'none needed: the system is down with everything up'}{more}"
            )
