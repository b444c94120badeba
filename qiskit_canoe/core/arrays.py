"""Named arrays, as they are stored."""

from collections.abc import Mapping

from numpy.typing import NDArray

Arrays = Mapping[str, NDArray]
"""Plain numeric arrays, which ``np.savez`` stores without pickles."""


def under(prefix: str, arrays: Arrays) -> dict[str, NDArray]:
    """Return the arrays, each named ``prefix.NAME``."""
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def part(prefix: str, arrays: Arrays) -> dict[str, NDArray]:
    """Undo :func:`under`, leaving out all other arrays."""
    start = f"{prefix}."
    return {name[len(start) :]: array for name, array in arrays.items() if name.startswith(start)}
