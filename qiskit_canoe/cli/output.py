"""What commands print. Results go to standard output, and all else to standard error."""

import functools
import json
import math
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any

import click

from qiskit_canoe._utils.progress import Progress, silent
from qiskit_canoe.workflow.results.summary import columns_text, with_code

# Keys in click's Context.meta, which lasts for one command.
_REAL_STDOUT = "qiskit_canoe.stdout"
_SHOWN_WARNINGS = "qiskit_canoe.warnings"


def json_option(command: Callable[..., None]) -> Callable[..., None]:
    """Add ``--json`` as ``as_json``. With it, only :func:`print_json` reaches standard output."""

    @click.option("--json", "as_json", is_flag=True, help="Print one JSON object, not a table.")
    @functools.wraps(command)
    def guarded(**options: Any) -> None:
        click.get_current_context().meta[_REAL_STDOUT] = sys.stdout
        with redirect_stdout(sys.stderr if options["as_json"] else sys.stdout):
            command(**options)

    return guarded


def print_json(report: Mapping[str, Any]) -> None:
    """Print strict JSON: NumPy values become plain ones, and infinity and NaN become null."""
    stdout = click.get_current_context().meta.get(_REAL_STDOUT)
    click.echo(json.dumps(_plain(report), indent=2, allow_nan=False), file=stdout)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def print_table(rows: Iterable[Sequence[str]]) -> None:
    """Print left-aligned columns."""
    click.echo(columns_text(rows))


def print_warning(message: str, kind: type[Warning]) -> None:
    """Print a warning and its code to standard error, unless this command has printed it before."""
    context = click.get_current_context(silent=True)
    shown = context.meta.setdefault(_SHOWN_WARNINGS, set()) if context else set()
    if message not in shown:
        shown.add(message)
        click.echo(f"Warning: {with_code(message, kind)}", err=True)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """Give a progress callback that draws on standard error if that is a terminal."""
    if not sys.stderr.isatty():
        yield silent
        return
    from tqdm import tqdm

    # A terminal that reports no size, as in some containers, would otherwise get no bar.
    columns, rows = shutil.get_terminal_size()
    with tqdm(
        desc="starting", file=sys.stderr, leave=False, unit="", ncols=columns - 1, nrows=rows
    ) as bar:

        def report(stage: str, done: int, total: int | None) -> None:
            if stage != bar.desc or total != bar.total or done < bar.n:
                bar.set_description_str(stage, refresh=False)
                bar.total = total
                bar.reset()
            bar.update(done - bar.n)

        yield report
