"""``canoe solve``: an energy from stored counts."""

from pathlib import Path
from typing import Any

import click

from qiskit_canoe.cli.options import solver_options
from qiskit_canoe.cli.output import json_option, progress_bar
from qiskit_canoe.cli.reports import check_plot, plot_option, report_result
from qiskit_canoe.cli.values import Count


@click.command(short_help="Solve again from a stored run's counts, offline.")
@click.argument("path", metavar="DIR")
@solver_options
@click.option(
    "--quantum-states",
    "--num-quantum-states",
    "num_quantum_states",
    type=Count(),
    help="Use only this many of the quantum states, counted from the first.",
)
@plot_option
@json_option
def solve(path: str, plot: Path | None, as_json: bool, **changes: Any) -> None:
    """Solve from the counts in DIR. It needs no backend or account, and spends no shot.

    An option that is left out keeps the value that the run had.
    """
    check_plot(plot)
    from qiskit_canoe.workflow.runs.directory import RunDirectory

    with progress_bar() as progress:
        result = RunDirectory(path, progress=progress).solve(**changes)
    report_result(result, as_json=as_json, plot=plot)
