"""The file that a wavefunction is saved in: a NumPy archive of plain arrays."""

import io
import zipfile
import zlib
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.core.storage import write_atomically
from qiskit_canoe.errors import InputError
from qiskit_canoe.hamiltonians.determinants import (
    Determinants,
    distinct,
    from_bits,
    num_words,
    to_bits,
)
from qiskit_canoe.symmetry.encoding import Encoding

VERSION = 1
_VERSION_KEY = "canoe_wavefunction_version"
_ENCODING = [field.name for field in fields(Encoding)]


@dataclass(frozen=True, eq=False)
class StateData:
    """All that a wavefunction holds.

    Attributes:
        encoding: None for a bare qubit operator.
        shared_orbitals: Whether alpha and beta electrons have the same orbitals.
    """

    num_qubits: int
    determinants: Determinants
    amplitudes: NDArray[np.complex128]
    variances: NDArray[np.float64]
    encoding: Encoding | None
    shared_orbitals: bool


def write_state(state: StateData, path: Path) -> None:
    """Save a state, whole or not at all."""
    arrays = {field.name: getattr(state, field.name) for field in fields(state)}
    if (encoding := arrays.pop("encoding")) is not None:
        arrays |= {name: getattr(encoding, name) for name in _ENCODING}
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays | {_VERSION_KEY: VERSION})
    try:
        write_atomically(path, buffer.getvalue())
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error


def read_state(path: Path) -> StateData:
    """Read a file back, checking all of it."""
    with path.open("rb") as file:
        try:
            with np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
                version = int(archive[_VERSION_KEY])
                if version <= VERSION:
                    return _checked(dict(archive))
        except (
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            LookupError,
            OSError,
            RuntimeError,
            TypeError,
            ValueError,
        ) as error:
            raise InputError(
                f"{path} is damaged or is no saved wavefunction ({error}). Give a file that "
                "Wavefunction.save wrote."
            ) from error
    raise InputError(
        f"{path} has format version {version}, but this qiskit-canoe reads up to {VERSION}. "
        "Upgrade it."
    )


def _checked(arrays: dict[str, NDArray]) -> StateData:
    def take(name: str, dtype: type, *shape: int) -> NDArray:
        array = arrays[name]
        if array.dtype != dtype or array.shape != shape or not np.isfinite(array).all():
            raise ValueError(f"{name} has the wrong type or shape, or is not finite")
        return np.ascontiguousarray(array)

    width, count = int(arrays["num_qubits"]), len(arrays["amplitudes"])
    determinants = take("determinants", np.uint64, count, num_words(width))
    amplitudes, variances = take("amplitudes", complex, count), take("variances", float, count)
    if not np.array_equal(distinct(from_bits(to_bits(determinants, width))), determinants):
        raise ValueError("the determinants repeat or are too wide")
    if abs(np.linalg.norm(amplitudes) - 1) > 1e-8 or variances.min() < 0 or variances.sum() >= 1:
        raise ValueError("the state is not normalised")
    encoding = None
    if "order" in arrays:
        size = len(arrays["order"])
        encoding = Encoding(
            take("qubits", bool, width, size),
            take("removed", bool, size - width, size),
            take("removed_values", bool, size - width),
            take("order", np.int64, size),
            take("negated", bool, size),
        )
    shared = bool(arrays["shared_orbitals"])
    return StateData(width, determinants, amplitudes, variances, encoding, shared)
