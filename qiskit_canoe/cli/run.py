"""``canoe run``: a molecule in, an energy out."""

from pathlib import Path
from typing import Any

import click

from qiskit_canoe.cli.inputs import Source, input_options
from qiskit_canoe.cli.options import design_options, device_options, no_wait_option, open_solver
from qiskit_canoe.cli.output import json_option
from qiskit_canoe.cli.reports import check_plot, plot_option, report_result, report_status


@click.command(short_help="Find the ground-state energy of a molecule.")
@input_options
@design_options
@device_options
@click.option(
    "--run-dir", metavar="DIR", help="Keep job ids and counts here. The same command resumes."
)
@no_wait_option
@plot_option
@json_option
def run(source: Source, as_json: bool, no_wait: bool, plot: Path | None, **options: Any) -> None:
    """Find the ground-state energy of INPUT, an FCIDUMP or XYZ file."""
    if no_wait and options["run_dir"] is None:
        raise click.UsageError("--no-wait needs --run-dir DIR, in which to keep the job ids.")
    check_plot(plot, no_wait=no_wait, run_dir=options["run_dir"])
    if no_wait:
        with open_solver(source, options) as (solver, problem):
            directory = solver.submit(problem)
        report_status(directory.status(), as_json=as_json)
    else:
        with open_solver(source, options) as (solver, problem):
            result = solver.solve(problem)
        report_result(result, as_json=as_json, plot=plot)
