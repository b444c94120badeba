"""``canoe select``: heat-bath selection alone."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import click

from qiskit_canoe.cli.inputs import Source, input_options, opened
from qiskit_canoe.cli.output import json_option, print_json, print_table
from qiskit_canoe.errors import InputError

if TYPE_CHECKING:
    from qiskit_canoe.selection.select import SelectedSpace


@click.command(short_help="Select determinants by heat-bath CI, with no quantum part.")
@input_options
@click.option(
    "--epsilon",
    type=click.FloatRange(min=0),
    default=1e-3,
    show_default=True,
    metavar="HARTREE",
    help="Add a determinant if |H_ai c_i| exceeds this. 0 gives full CI.",
)
@click.option("--pt2", is_flag=True, help="Add the Epstein-Nesbet second-order correction.")
@click.option("--start", metavar="FILE", help="Grow from a saved or foreign determinant list.")
@click.option(
    "--output",
    type=click.Path(dir_okay=False, writable=True, path_type=Path),
    help="Save the determinants and their coefficients, as text; gzipped if FILE ends in .gz.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Share the work on this Dask cluster.")
@json_option
def select(
    source: Source,
    epsilon: float,
    pt2: bool,
    start: str | None,
    output: Path | None,
    scheduler: str | None,
    as_json: bool,
) -> None:
    """Select determinants by heat-bath CI, and print their energy in hartree.

    INPUT is an FCIDUMP or an XYZ file.
    """
    if output is not None:
        _check_output(output, source)
    with opened(source, scheduler) as (problem, client, progress):
        from qiskit_canoe.interop.determinant_lists import read_determinants, write_determinants
        from qiskit_canoe.selection.select import select_determinants

        seeds = None if start is None else read_determinants(start, problem)
        space = select_determinants(
            problem, epsilon=epsilon, pt2=pt2, start=seeds, client=client, progress=progress
        )
    if output is not None:
        write_determinants(
            output, space.determinants, space.coefficients, num_qubits=space.num_qubits
        )
    _report(space, problem.reference_energy, epsilon, as_json=as_json)


def _check_output(output: Path, source: Source) -> None:
    """Refuse a bad destination before the work, not after it."""
    folder = output.expanduser().parent
    if not output.exists() and not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"Cannot write {output}: {folder} is not a writable folder.")
    if output.resolve() == Path(source.path).resolve():
        raise InputError(f"--output {output} would overwrite the input. Choose another name.")


def _report(space: "SelectedSpace", reference: float, epsilon: float, *, as_json: bool) -> None:
    if as_json:
        print_json(
            {
                "energy": space.energy,
                "num_determinants": space.num_determinants,
                "pt2_energy": space.pt2_energy,
                "pt2_correction": space.pt2_correction,
                "reference_energy": reference,
                "epsilon": epsilon,
                "num_qubits": space.num_qubits,
                "residual": space.residual,
                "warnings": space.warnings,
            }
        )
        return
    rows = [
        ("Reference determinant", f"{reference:.8f} Ha"),
        ("Selected", f"{space.energy:.8f} Ha"),
    ]
    if space.pt2_energy is not None:
        rows.append(("Selected + PT2", f"{space.pt2_energy:.8f} Ha"))
    size = f"{space.num_determinants:,} on {space.num_qubits} qubits, at epsilon {epsilon:g}"
    print_table([*rows, ("Determinants", size)])
