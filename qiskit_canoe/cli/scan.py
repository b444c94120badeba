"""``canoe scan``: a dissociation curve."""

from pathlib import Path
from typing import Any

import click

from qiskit_canoe.cli.inputs import Source, cluster, input_options, together
from qiskit_canoe.cli.options import as_keywords, device_options, method_options, solver_from
from qiskit_canoe.cli.output import json_option, print_json, progress_bar
from qiskit_canoe.cli.reports import (
    check_plot,
    check_writable,
    plot_option,
    save_plot,
    written_first,
)
from qiskit_canoe.cli.topics import TopicCommand
from qiskit_canoe.cli.values import Numbers

_DEFAULT_POINTS = 9


def _distances(
    first: float | None, last: float | None, points: int | None, listed: list[float] | None
) -> list[float]:
    """Return the distances that are listed, or those that fill a range."""
    if listed is not None and (first, last, points) == (None, None, None):
        return listed
    if listed is not None or first is None or last is None:
        raise click.UsageError("Give either --from and --to, with any --points, or --distances.")
    points = points or _DEFAULT_POINTS
    return [first + (last - first) * index / max(points - 1, 1) for index in range(points)]


@click.command(cls=TopicCommand, short_help="Follow one state along a dissociation curve.")
@together(
    click.option("--from", "first", type=float, help="The first distance, in angstrom."),
    click.option("--to", "last", type=float, help="The last distance, in angstrom."),
    click.option(
        "--points",
        type=click.IntRange(1, 1000),
        help=f"How many distances, evenly spaced.  [default: {_DEFAULT_POINTS}]",
    ),
    click.option(
        "--distances",
        "listed",
        type=Numbers(),
        help="A list of distances in angstrom, such as 0.7,1.0,2.5. Give it in place of "
        "--from, --to and --points.",
    ),
    click.option(
        "--bond",
        type=int,
        nargs=2,
        metavar="I J",
        help="Move atom J away from atom I, together with the atoms on its side. Atoms count "
        "from 1. By default the whole molecule is scaled, and a distance is that of its "
        "closest two atoms.",
    ),
    click.option(
        "--csv",
        type=click.Path(dir_okay=False, writable=True, path_type=Path),
        help="Write the table to this CSV file.",
    ),
)
@method_options
@device_options
@input_options
@click.option(
    "--run-dir",
    metavar="DIR",
    help="Keep each finished point in this folder. The same command then resumes the scan.",
)
@plot_option
@json_option
def scan(
    source: Source,
    first: float | None,
    last: float | None,
    points: int | None,
    listed: list[float] | None,
    bond: tuple[int, int] | None,
    csv: Path | None,
    plot: Path | None,
    run_dir: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Stretch the molecule in INPUT, an XYZ file, and solve at each distance.

    The state that is lowest at the first distance is followed, in its spin and its symmetry.
    Each distance gets the whole budget of shots. The options are those of canoe run, but a scan
    takes only one root, and --determinants only as a number.
    """
    options = as_keywords(options)
    if source.electrons is not None or options.pop("start") is not None:
        raise click.UsageError(
            "--electrons and a file of determinants belong to one set of orbitals, not to a scan."
        )
    check_plot(plot, run_dir=run_dir)
    check_writable(csv, source.path, run_dir=run_dir)
    distances = _distances(first, last, points, listed)
    molecule = {name: getattr(source, name) for name in ("basis", "charge", "spin", "active")}
    with cluster(options.pop("scheduler")) as client, progress_bar() as progress:
        solver = solver_from(options | {"client": client, "reference": source.reference}, progress)
        curve = solver.scan(source.path, distances, bond=bond, run_dir=run_dir, **molecule)

    def write_table() -> None:
        if csv is not None:
            curve.to_csv(csv)

    def draw() -> None:
        if plot is not None:
            from qiskit_canoe.plotting import plot_curve

            save_plot(lambda: plot_curve(curve), plot)

    with written_first(write_table, draw):
        if as_json:
            print_json(curve.to_dict())
        else:
            click.echo(curve.table())
