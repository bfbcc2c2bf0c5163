"""`faultlab solve`."""

from dataclasses import asdict
from pathlib import Path

import click

from injector.cli.modelfile import file_argument, format_measure, max_states_option, naming, set_option
from injector.cli.output import json_option, print_json, print_table


@click.command()
@file_argument
@set_option
@max_states_option
@json_option
def solve(file: Path, overrides: tuple[str, ...], max_states: int, as_json: bool) -> None:
    """Solve a playbook, Markov chain, Petri net or queue exactly."""
    from analysis.models.loader import load_model
    from analysis.models.solver import solve_model

    with naming(file):
        solution = solve_model(load_model(file, overrides), max_states)
    if as_json:
        print_json(asdict(solution))
        return
    click.echo(f"{file}: {solution.method}\n")
    print_table((name, format_measure(name, value)) for name, value in solution.measures.items())
