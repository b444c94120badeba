"""``canoe run``: a molecule in, an energy out."""

from typing import TYPE_CHECKING, Any

import click

from qiskit_canoe.cli.inputs import Source, input_options
from qiskit_canoe.cli.options import design_options, solver_from
from qiskit_canoe.cli.output import json_option, print_json, print_table, progress_bar
from qiskit_canoe.summary import summary_rows

if TYPE_CHECKING:
    from qiskit_canoe.result import CANOEResult


def print_result(result: "CANOEResult", as_json: bool) -> None:
    """Print a result as JSON or as a table. Its warnings have gone to standard error already."""
    if as_json:
        print_json(result.to_dict())
    else:
        print_table(summary_rows(result.to_dict()))
        click.echo(f"\n{result.std_error_note}")


@click.command()
@input_options
@design_options
@json_option
def run(source: Source, as_json: bool, **options: Any) -> None:
    """Find the ground-state energy of INPUT, an FCIDUMP or XYZ file."""
    with progress_bar() as progress:
        problem = source.read()
        result = solver_from(options, problem, progress).solve(problem)
    print_result(result, as_json)
