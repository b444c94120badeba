"""``canoe resume``: carry a stored run on."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from qiskit_canoe.cli.options import force_option, mode_option, no_wait_option
from qiskit_canoe.cli.output import json_option, progress_bar
from qiskit_canoe.cli.reports import check_plot, plot_option, report_result, report_status
from qiskit_canoe.cli.values import Count

if TYPE_CHECKING:
    from qiskit_canoe.execution.backends.access import Mode


@click.command(short_help="Collect a stored run's jobs, submit what is missing, and solve.")
@click.argument("path", metavar="DIR")
@click.option(
    "--add-shots",
    type=Count(),
    default=0,
    help="Take this many more histogram shots than were planned. Hadamard tests are added "
    "in proportion.",
)
@no_wait_option
@mode_option
@force_option
@plot_option
@json_option
def resume(
    path: str,
    add_shots: int,
    no_wait: bool,
    mode: "Mode | None",
    force: bool,
    plot: Path | None,
    as_json: bool,
) -> None:
    """Go on with the run in DIR: collect its jobs, submit only what is missing, and solve."""
    check_plot(plot, no_wait=no_wait)
    from qiskit_canoe.workflow.runs.directory import RunDirectory

    with progress_bar() as progress:
        directory = RunDirectory(path, mode=mode, force=force, progress=progress)
        result = None
        if no_wait:
            directory.submit(add_shots=add_shots)
        else:
            result = directory.resume(add_shots=add_shots)
    if result is None:
        report_status(directory.status(), as_json=as_json)
    else:
        report_result(result, as_json=as_json, plot=plot)
