"""The argument and options with which a command names its molecule."""

import functools
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from qiskit_canoe.problem import Problem


@dataclass(frozen=True)
class Source:
    """An input file and how to read it: the arguments of ``read_problem``."""

    path: str
    electrons: tuple[int, int] | None
    basis: str | None
    charge: int | None
    spin: int | None
    active: tuple[int, int] | None

    def read(self) -> "Problem":
        """Read the file."""
        from qiskit_canoe.interop.files import read_problem

        return read_problem(**asdict(self))


_PARAMETERS = (
    click.argument("path", metavar="INPUT"),
    click.option(
        "--electrons",
        type=click.IntRange(min=0),
        nargs=2,
        metavar="NA NB",
        help="FCIDUMP: alpha and beta electron counts, overriding the header.",
    ),
    click.option("--basis", metavar="NAME", help="XYZ: the basis set.  [default: sto-3g]"),
    click.option("--charge", type=int, help="XYZ: the total charge.  [default: 0]"),
    click.option(
        "--spin",
        type=click.IntRange(min=0),
        metavar="2S",
        help="XYZ: the number of unpaired electrons.  [default: the fewest]",
    ),
    click.option(
        "--active",
        type=click.IntRange(min=1),
        nargs=2,
        metavar="ELECTRONS ORBITALS",
        help="XYZ: an active space around the Fermi level.  [default: all]",
    ),
)


def input_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add INPUT and its options to a command, which receives them as ``source: Source``."""

    @functools.wraps(command)
    def with_source(**options: Any) -> None:
        source = Source(**{field.name: options.pop(field.name) for field in fields(Source)})
        command(source=source, **options)

    decorated: Callable[..., None] = with_source
    for parameter in reversed(_PARAMETERS):
        decorated = parameter(decorated)
    return decorated
