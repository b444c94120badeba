"""``canoe select``: heat-bath selection alone."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qiskit_canoe.cli.inputs import Source, input_options, opened
from qiskit_canoe.cli.options import orbitals_option, root_options
from qiskit_canoe.cli.output import json_option, print_json, print_table
from qiskit_canoe.cli.reports import (
    check_plot,
    check_writable,
    plot_option,
    save_plot,
    written_first,
)
from qiskit_canoe.cli.topics import TopicCommand
from qiskit_canoe.cli.values import Count
from qiskit_canoe.workflow.results.summary import hartree

if TYPE_CHECKING:
    from qiskit_canoe.selected_ci.select import SelectedSpace

_DEFAULT_EPSILON = 1e-3


@click.command(
    cls=TopicCommand, short_help="Select determinants by heat-bath CI, with no quantum part."
)
@input_options
@click.option(
    "--epsilon",
    type=click.FloatRange(min=0),
    metavar="HARTREE",
    help="The threshold of heat-bath CI. A determinant is added if its |H_ai c_i| exceeds this, so "
    "0 gives full CI.  "
    f"[default: {_DEFAULT_EPSILON:g}]",
)
@click.option(
    "--determinants",
    "--num-determinants",
    "num_determinants",
    type=Count(),
    help="Search for the best set of this many determinants, in place of --epsilon.",
)
@click.option("--pt2", is_flag=True, help="Add the second-order (Epstein-Nesbet) correction, PT2.")
@click.option(
    "--pt2-error",
    type=click.FloatRange(min=0),
    metavar="HARTREE",
    help="Add PT2, sampled until its standard error is at most this. With 0 the whole sum "
    "is taken. By default the error is about 0.2 % of the correction.",
)
@click.option(
    "--extrapolate",
    is_flag=True,
    help="Estimate the full CI energy, by extrapolating from several thresholds to a PT2 "
    "correction of zero.",
)
@plot_option
@root_options
@orbitals_option
@click.option(
    "--seed", type=click.IntRange(min=0), help="The seed with which PT2 is sampled.  [default: 0]"
)
@click.option(
    "--start",
    metavar="FILE",
    help="Grow the selection from the determinants in this file, which may come from "
    "another program.",
)
@click.option(
    "--output",
    type=click.Path(dir_okay=False, writable=True, path_type=Path),
    help="Save the determinants and their coefficients in the lowest root, as text. A name "
    "that ends in .gz gives a gzipped file.",
)
@click.option(
    "--write-fcidump",
    "fcidump",
    type=click.Path(dir_okay=False, writable=True, path_type=Path),
    help="Save the integrals as an FCIDUMP file, in the orbitals of the selection.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Share the work on this Dask cluster.")
@json_option
def select(
    source: Source,
    start: str | None,
    output: Path | None,
    fcidump: Path | None,
    plot: Path | None,
    scheduler: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Select determinants by heat-bath CI, and print their energy in hartree.

    INPUT is an FCIDUMP or an XYZ file.
    """
    for path in filter(None, (output, fcidump)):
        check_writable(path, source.path)
    if output and fcidump and output.resolve() == fcidump.resolve():
        raise click.UsageError("--output and --write-fcidump need different files.")
    if plot is not None and not options["extrapolate"]:
        raise click.UsageError("--plot draws the extrapolation, so it needs --extrapolate.")
    check_plot(plot)
    if options["epsilon"] is None and options["num_determinants"] is None:
        options["epsilon"] = _DEFAULT_EPSILON
    elif options["epsilon"] is not None and options["num_determinants"] is not None:
        raise click.UsageError("--epsilon and --determinants both set the size. Keep one.")
    given = {name: value for name, value in options.items() if value is not None}
    with opened(source, scheduler) as (problem, client, progress):
        from qiskit_canoe.interop.determinant_lists import write_determinants
        from qiskit_canoe.problems.fcidump.writer import write_fcidump
        from qiskit_canoe.selected_ci.orbitals.stored_rotation import StoredRotation
        from qiskit_canoe.selected_ci.select import select_determinants

        seeds = None
        if start is not None:
            problem, seeds = source.read_start(problem, start)
        space = select_determinants(problem, start=seeds, client=client, progress=progress, **given)
    if space.problem is not None and space.rotation is not None:
        problem = space.problem

    def write_list() -> None:
        if output is not None:
            write_determinants(
                output,
                space.determinants,
                space.coefficients,
                num_qubits=space.num_qubits,
                orbitals=StoredRotation.of(problem, space.determinants),
            )

    def write_integrals() -> None:
        if fcidump is not None:
            write_fcidump(fcidump, problem)

    def draw() -> None:
        if plot is not None:
            from matplotlib.figure import Figure

            from qiskit_canoe.plotting import plot_extrapolation

            axes = Figure(layout="constrained").subplots()  # A bare figure needs no display.
            save_plot(lambda: plot_extrapolation(space, ax=axes).figure, plot)

    with written_first(write_list, write_integrals, draw):
        _report(space, problem.reference_energy, options["epsilon"], as_json=as_json)


def _figures(root: "SelectedSpace") -> dict[str, Any]:
    """Return one root's part of the JSON report."""
    fit = root.extrapolation
    return {
        "energy": root.energy,
        "spin_square": root.spin_square,
        "pt2_energy": root.pt2_energy,
        "pt2_correction": root.pt2_correction,
        "pt2_std_error": root.pt2_std_error,
        "extrapolation": fit and vars(fit) | {"rungs": [rung._asdict() for rung in fit.rungs]},
    }


def _report(
    space: "SelectedSpace", reference: float, epsilon: float | None, *, as_json: bool
) -> None:
    if as_json:
        print_json(
            {
                **_figures(space),
                "num_determinants": space.num_determinants,
                "roots": [_figures(root) for root in space.roots],
                "reference_energy": reference,
                "epsilon": epsilon,
                "num_qubits": space.num_qubits,
                "rotation": None if space.rotation is None else space.rotation.tolist(),
                "residual": space.residual,
                "warnings": space.warnings,
                "warning_codes": space.warning_codes,
            }
        )
        return
    rows = [("Reference", hartree(reference, digits=8))]
    for index, root in enumerate(space.roots):
        which = f", root {index}" if index else ""
        rows.append((f"Selected{which}", hartree(root.energy, digits=8)))
        if root.pt2_energy is not None:
            rows.append((f"Selected + PT2{which}", hartree(root.pt2_energy, root.pt2_std_error, 8)))
        if fit := root.extrapolation:
            rows.append((f"Extrapolated{which}", hartree(fit.energy, fit.uncertainty, 8)))
    if space.spin_square is not None:
        squares = ", ".join(f"{root.spin_square:.3f}" for root in space.roots)
        rows.append(("Spin", f"S^2 = {squares}"))
    size = f"{space.num_determinants:,} on {space.num_qubits} qubits"
    size += ", the best found" if epsilon is None else f", at epsilon {epsilon:g} Ha"
    if space.rotation is not None:
        size += ", in rotated orbitals"
    print_table([*rows, ("Determinants", size)])
    if space.extrapolation:
        points = [
            (f"{step:g}", f"{count:,}", hartree(energy, digits=8), hartree(correction, error, 8))
            for step, count, energy, correction, error in space.extrapolation.rungs
        ]
        print_table([(), ("Epsilon (Ha)", "Determinants", "Selected", "PT2"), *points])
