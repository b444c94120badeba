"""``canoe select``: heat-bath selection alone."""

from pathlib import Path

import click

from qiskit_canoe.cli.inputs import Source, input_options
from qiskit_canoe.cli.output import (
    json_option,
)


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
    type=click.Path(dir_okay=False, path_type=Path),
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
