"""What the rest of the package asks of a Hamiltonian."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from qiskit_canoe.hamiltonians.determinants import Determinants


class Hamiltonian(Protocol):
    """A Hermitian operator on determinants, with its constant included.

    Determinant arguments hold no repeats and may come in any order; results keep that order.
    Vectors are real or complex, of shape ``(count,)`` or ``(count, k)``.
    """

    @property
    def num_qubits(self) -> int:
        """The width of a determinant."""

    @property
    def dtype(self) -> np.dtype:
        """``float64`` if every matrix element is real, else ``complex128``."""

    def __hash__(self) -> int:
        """By identity, so that work done for one Hamiltonian can be kept."""

    def diagonal(self, determinants: Determinants) -> NDArray[np.float64]:
        """Return ``<s|H|s>`` for each determinant."""

    def project(self, determinants: Determinants) -> LinearOperator:
        """Return ``H[determinants, determinants]``."""

    def couple(self, rows: Determinants, columns: Determinants) -> LinearOperator:
        """Return ``H[rows, columns]`` for two disjoint sets; its ``.H`` is as fast."""

    def connected(
        self, determinants: Determinants, weights: NDArray[np.float64], threshold: float
    ) -> Determinants:
        """Return each ``a`` outside the set with ``|H_ai| * weights[i] > threshold`` for an ``i``.

        The order does not depend on the thread count.
        """

    def scatter(
        self, determinants: Determinants, vectors: NDArray, threshold: float = 0.0
    ) -> Iterator[tuple[Determinants, NDArray]]:
        """Yield ``H @ vectors`` outside the set, in disjoint batches that fit in memory.

        Terms with ``|H_ai| * max|vectors[i]| <= threshold`` are left out of the sums.
        """
