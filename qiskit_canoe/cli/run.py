"""``canoe run``: a molecule in, an energy out."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qiskit_canoe._utils.warning_log import collected
from qiskit_canoe.cli.inputs import Source, input_options
from qiskit_canoe.cli.options import device_options, method_options, no_wait_option, open_solver
from qiskit_canoe.cli.output import json_option
from qiskit_canoe.cli.reports import check_plot, plot_option, report_result, report_status
from qiskit_canoe.cli.topics import TopicCommand
from qiskit_canoe.errors import ResourceError

if TYPE_CHECKING:
    from qiskit_canoe.hamiltonians.problem import Problem

# --exact is a check beside the run, so it is refused where it would become the main cost.
_MAX_FULL_CI_DETERMINANTS = 1_000_000


def _full_ci_energy(problem: "Problem", total_spin: float | None) -> float:
    """Return the lowest energy of a problem that holds integrals, as a run would seek it."""
    from qiskit_canoe.hamiltonians.symmetry.spin import electron_counts
    from qiskit_canoe.selected_ci.select import select_determinants

    size = problem.num_qubits // 2
    count = math.prod(math.comb(size, each) for each in electron_counts(problem.reference, size)[0])
    if count > _MAX_FULL_CI_DETERMINANTS:
        raise ResourceError(
            f"Full CI has {count:.2g} determinants here, over the limit of "
            f"{_MAX_FULL_CI_DETERMINANTS:,} for --exact. Leave it out: canoe select --extrapolate "
            "estimates that energy."
        )
    with collected():  # The run itself gives every warning about the input.
        return select_determinants(problem, epsilon=0, total_spin=total_spin).energy


@click.command(cls=TopicCommand, short_help="Find the ground-state energy of a molecule.")
@input_options
@method_options
@device_options
@click.option(
    "--run-dir",
    metavar="DIR",
    help="Keep the jobs and their counts in this folder. The same command then resumes the run.",
)
@no_wait_option
@click.option(
    "--exact",
    is_flag=True,
    help="Also compute the full CI energy of a small problem, for comparison. The solver "
    "never sees it.",
)
@plot_option
@json_option
def run(
    source: Source, as_json: bool, no_wait: bool, exact: bool, plot: Path | None, **options: Any
) -> None:
    """Find the ground-state energy of INPUT, an FCIDUMP or XYZ file.

    The hybrid energy comes from a basis of determinants and a few quantum states. It is printed
    beside the classical baselines, which take no shots. One of these is the energy on the support,
    which is the determinants together with all those that H connects to them.
    """
    if no_wait and options["run_dir"] is None:
        raise click.UsageError("--no-wait needs --run-dir DIR, in which to keep the job ids.")
    if no_wait and exact:
        raise click.UsageError("--no-wait gives no energy to compare. Leave out --exact.")
    check_plot(plot, no_wait=no_wait, run_dir=options["run_dir"])
    if no_wait:
        with open_solver(source, options) as (solver, problem):
            directory = solver.submit(problem)
        report_status(directory.status(), as_json=as_json)
    else:
        with open_solver(source, options) as (solver, problem):
            lowest = _full_ci_energy(problem, options["total_spin"]) if exact else None
            result = solver.solve(problem)
        report_result(result, as_json=as_json, plot=plot, exact=lowest)
