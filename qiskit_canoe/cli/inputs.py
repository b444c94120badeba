"""The argument and options with which a command names its molecule."""

import functools
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import asdict, dataclass, fields
from typing import TYPE_CHECKING, Any

import click

from qiskit_canoe._utils.progress import Progress
from qiskit_canoe.cli.output import progress_bar

if TYPE_CHECKING:
    from qiskit_canoe.hamiltonians.determinants import Determinants
    from qiskit_canoe.hamiltonians.problem import Problem


Decorator = Callable[[Callable[..., None]], Callable[..., None]]


@dataclass(frozen=True)
class Source:
    """An input file and how to read it: the arguments of ``read_problem``."""

    path: str
    electrons: tuple[int, int] | None
    basis: str | None
    charge: int | None
    spin: int | None
    active: tuple[int, int] | None
    reference: str | None

    def read(self) -> "Problem":
        """Read the file."""
        from qiskit_canoe.problems.files import read_problem

        return read_problem(**asdict(self))

    def read_start(self, problem: "Problem", path: str) -> tuple["Problem", "Determinants"]:
        """Read a determinant list, and return with it the problem in the list's orbitals."""
        from qiskit_canoe.interop.determinant_lists import read_start

        rotated, determinants = read_start(path, problem)
        if rotated is not problem and self.reference is not None:
            raise click.UsageError(
                f"--reference names a determinant of the given orbitals, but {path} is in rotated "
                "ones. Leave it out: the list's first determinant is the reference."
            )
        return rotated, determinants


_PARAMETERS = (
    click.argument("path", metavar="INPUT"),
    click.option(
        "--electrons",
        type=click.IntRange(min=0),
        nargs=2,
        metavar="NA NB",
        help="The numbers of alpha and beta electrons of an FCIDUMP file. By default they come "
        "from its header.",
    ),
    click.option(
        "--basis",
        metavar="NAME",
        help="The basis set of an XYZ file, by its name in PySCF.  [default: sto-3g]",
    ),
    click.option(
        "--charge",
        type=int,
        help="The total charge of an XYZ file. By default it is what the file states, or 0.",
    ),
    click.option(
        "--spin",
        type=click.IntRange(min=0),
        metavar="2S",
        help="The number of unpaired electrons of an XYZ file. By default it is what the file "
        "states, or the fewest possible.",
    ),
    click.option(
        "--active",
        type=click.IntRange(min=1),
        nargs=2,
        metavar="ELECTRONS ORBITALS",
        help="An active space around the Fermi level, for an XYZ file. By default all orbitals "
        "are active.",
    ),
    click.option(
        "--reference",
        metavar="DETERMINANT",
        help="The determinant from which the classical set grows, which fixes the symmetry of "
        "the state. Give a bitstring, or occupations such as 22aabb00. By default the "
        "solver searches for that of the lowest state.",
    ),
)


def together(*options: Decorator) -> Decorator:
    """Return one decorator that adds all the options, in their order."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def input_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add INPUT and its options to a command, which receives them as ``source: Source``."""

    @functools.wraps(command)
    def with_source(**options: Any) -> None:
        source = Source(**{field.name: options.pop(field.name) for field in fields(Source)})
        command(source=source, **options)

    return together(*_PARAMETERS)(with_source)


def cluster(scheduler: str | None) -> AbstractContextManager[Any]:
    """Return a context that gives the Dask client of an address, or ``None`` if there is none."""
    from qiskit_canoe.hamiltonians.cluster.connection import connect

    return nullcontext() if scheduler is None else connect(scheduler)


@contextmanager
def opened(source: Source, scheduler: str | None) -> Iterator[tuple["Problem", Any, Progress]]:
    """Read the problem, and hold any Dask client and the progress bar open beside it."""
    with cluster(scheduler) as client, progress_bar() as progress:
        progress("reading", 0, None)
        yield source.read(), client, progress
