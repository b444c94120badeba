"""How the commands that solve show a result, a picture of it, or the state of a stored run."""

import os
import shlex
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qiskit_canoe.cli.output import print_json, print_table
from qiskit_canoe.errors import CanoeError, InputError, import_extra
from qiskit_canoe.workflow.results.summary import report_text, summary_rows

if TYPE_CHECKING:
    from qiskit_canoe.workflow.results.result import CANOEResult

plot_option = click.option(
    "--plot",
    type=click.Path(dir_okay=False, writable=True, path_type=Path),
    help="Draw the result into this file, whose name ends in .png, .pdf or .svg.",
)


def check_writable(path: Path | None, source: str = "", *, run_dir: str | None = None) -> None:
    """Refuse a bad destination before the work, not after it.

    Args:
        path: The file to be written, or ``None`` if there is none.
        source: The input file, which must not be overwritten.
        run_dir: The run directory. The file may lie in it, although it does not exist yet.

    Raises:
        InputError: The folder is not writable, or the file is the input.
    """
    if path is None:
        return
    folder = path.expanduser().parent
    in_run_dir = run_dir is not None and folder.resolve() == Path(run_dir).expanduser().resolve()
    if not (in_run_dir or path.exists() or (folder.is_dir() and os.access(folder, os.W_OK))):
        raise InputError(f"Cannot write {path}: {folder} is not a writable folder.")
    if path.resolve() == Path(source).resolve():
        raise InputError(f"Writing {path} would overwrite the input. Choose another name.")


def check_plot(plot: Path | None, *, no_wait: bool = False, run_dir: str | None = None) -> None:
    """Refuse a picture that could not be saved, before any shot. It may go in ``run_dir``."""
    if plot is None:
        return
    if no_wait:
        raise click.UsageError("--no-wait gives no result to plot. Give --plot to canoe resume.")
    formats = import_extra("matplotlib.backend_bases", "plot").FigureCanvasBase.filetypes
    if plot.suffix[1:].lower() not in formats:
        raise InputError(f"Cannot draw into {plot}: end its name in .png, .pdf or .svg.")
    check_writable(plot, run_dir=run_dir)


def report_result(
    result: "CANOEResult", *, as_json: bool, plot: Path | None, exact: float | None = None
) -> None:
    """Draw a result, then print it. Its warnings have gone to standard error already."""
    figures = result.to_dict()
    if exact is not None:
        figures["exact_energy"] = exact

    def write() -> None:
        if plot is not None:
            from qiskit_canoe.plotting import plot_summary

            save_plot(lambda: plot_summary(result, exact_energy=exact), plot)

    with written_first(write):
        if as_json:
            print_json(figures)
        else:
            click.echo(report_text(summary_rows(figures), [result.std_error_note]))


@contextmanager
def written_first(*writers: Callable[[], None]) -> Iterator[None]:
    """Write a command's files, and then let a ``with`` block print its result.

    So a closed pipe costs no file. Nor does a file that fails cost the others, or the printed
    result: its error is raised last.
    """
    failures = []
    for write in writers:
        try:
            write()
        except (CanoeError, OSError) as error:
            failures.append(error)
    yield
    if failures:
        raise CanoeError(" ".join(map(str, failures))) from failures[0]


def save_plot(draw: Callable[[], Any], plot: Path) -> None:
    """Draw a figure and save it."""
    try:
        draw().savefig(plot.expanduser())
    except Exception as error:  # Matplotlib's back ends raise all kinds
        raise CanoeError(f"The result stands, but {plot} was not drawn: {error}") from error


def report_status(status: dict[str, Any], *, as_json: bool) -> None:
    """Print how far a stored run is, and what to type next."""
    if as_json:
        print_json(status)
        return
    rows = [
        ("Run directory", status["run_dir"]),
        ("Jobs collected", f"{status['num_collected']:,} of {status['num_jobs']:,}"),
    ]
    if status["pending_job_ids"]:
        rows.append(("Submitted", " ".join(status["pending_job_ids"])))
    command = "solve" if status["finished"] else "resume"
    print_table([*rows, ("For the energy", f"canoe {command} {_quoted(status['run_dir'])}")])


def _quoted(path: str) -> str:
    """Quote a path for the user's shell. Windows' takes no single quotes."""
    return subprocess.list2cmdline([path]) if os.name == "nt" else shlex.quote(path)
