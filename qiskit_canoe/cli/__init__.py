"""The ``canoe`` command.

Each subcommand has a module of its name; start with ``run.py``. They share the options that name a
molecule (``inputs.py``), those that shape a run (``options.py``), the forms of their values
(``values.py``), and the layout of their help (``topics.py``). ``reports.py`` shows results, through
the printing functions of ``output.py``.

To keep ``--help`` quick, the modules here import NumPy, Qiskit and the solver only inside
functions.
"""

import sys
import warnings
from typing import Any

import click

from qiskit_canoe._utils.code_pages import accept_any_text
from qiskit_canoe.cli.output import print_warning
from qiskit_canoe.cli.plan import plan
from qiskit_canoe.cli.resume import resume
from qiskit_canoe.cli.run import run
from qiskit_canoe.cli.scan import scan
from qiskit_canoe.cli.select import select
from qiskit_canoe.cli.solve import solve
from qiskit_canoe.errors import CanoeError


class _Refusal(click.ClickException):
    """An expected failure, which exits with the status that click gives a usage error."""

    exit_code = 2


class _Commands(click.Group):
    """Turns expected failures and Python warnings into plain messages on standard error."""

    def main(self, *args: Any, **keywords: Any) -> Any:
        for stream in (sys.stdout, sys.stderr):
            accept_any_text(stream)
        return super().main(*args, **keywords)

    def invoke(self, ctx: click.Context) -> Any:
        # The command owns its process, so unlike the library it may swap the hook for warnings.
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, kind, *_, **__: print_warning(str(text), kind)
            try:
                return super().invoke(ctx)
            except CanoeError as error:
                raise _Refusal(" ".join([str(error), *_notes(error)])) from None
            except MemoryError:
                raise _Refusal("Out of memory. Choose a smaller problem or basis.") from None
            except BrokenPipeError:
                raise  # click ends quietly when the reader of a pipe has left.
            except OSError as error:
                raise _Refusal(str(error)) from None
            except KeyboardInterrupt as error:
                click.echo(" ".join(["\nInterrupted.", *_notes(error)]), err=True)
                ctx.exit(130)  # Shells report an interrupt as 128 + SIGINT.


def _notes(error: BaseException) -> list[str]:
    return getattr(error, "__notes__", [])


@click.group(
    cls=_Commands,
    context_settings={
        "help_option_names": ["-h", "--help"],
        "token_normalize_func": lambda token: token.replace("_", "-"),  # as Python spells it
    },
)
@click.version_option(package_name="qiskit-canoe", prog_name="canoe")
def main() -> None:
    """Find ground-state energies in a basis of many determinants and a few quantum states."""


main.add_command(run)
main.add_command(scan)
main.add_command(plan)
main.add_command(resume)
main.add_command(solve)
main.add_command(select)
