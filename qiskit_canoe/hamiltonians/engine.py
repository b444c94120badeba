"""The Hamiltonian protocol, built on the few kernels that each kind of operator supplies."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe._utils.memory import require_memory
from qiskit_canoe._utils.threads import spans, thread_count, thread_map
from qiskit_canoe.errors import InputError, ResourceError
from qiskit_canoe.hamiltonians.determinants import Determinants, num_words
from qiskit_canoe.hamiltonians.operators import (
    Coupling,
    Labelled,
    Projection,
    inverse_permutation,
)
from qiskit_canoe.hamiltonians.outside import Excitations, Scattering, Share, cutoffs_for, reached
from qiskit_canoe.hamiltonians.sparse import Recipe, RowSource, Strips, build_strips, row_spans
from qiskit_canoe.hamiltonians.spin_flip import SpinFlip

# The kernels number determinants with signed 32-bit integers, and some count from 1.
MAX_DETERMINANTS = 2**31 - 2
# The bytes that each determinant takes while its set is sorted and indexed.
_INDEX_BYTES = 160
# The bytes for each determinant that a stored matrix leaves free, for an eigensolver's vectors.
_VECTOR_BYTES = 640


class KernelHamiltonian(ABC):
    """A Hamiltonian whose matrix elements come from compiled kernels in this process.

    A subclass supplies the abstract methods. From them this class builds the
    :class:`~qiskit_canoe.hamiltonians.protocol.Hamiltonian` protocol, where the shared methods are
    described.
    """

    num_qubits: int
    dtype: np.dtype
    spin_flip: SpinFlip | None = None

    @property
    @abstractmethod
    def connectivity(self) -> float:
        """An estimate of the most determinants to which any one determinant is connected."""

    @abstractmethod
    def fill_diagonal(self, determinants: Determinants, energies: NDArray[np.float64]) -> None:
        """Write ``<s|H|s>`` for each determinant ``s`` into ``energies``."""

    @abstractmethod
    def local_order(self, determinants: Determinants) -> NDArray[np.intp]:
        """Return an order in which connected determinants lie close together."""

    @abstractmethod
    def row_source(
        self,
        rows: Determinants,
        columns: Determinants | None,
        chosen: Sequence[slice],
        *,
        paired: bool,
    ) -> RowSource:
        """Prepare to compute rows of ``H[rows, columns]``.

        Args:
            rows: The determinants of the rows.
            columns: The determinants of the columns. With None the columns are the rows themselves,
                and only one element of each off-diagonal pair is computed.
            chosen: The spans of rows that will be asked for, in the source's own order.
            paired: Whether to compute only the half that :mod:`.spin_flip` describes. It is never
                true for a Hamiltonian whose ``spin_flip`` is None.

        Returns:
            An object that computes those rows on demand.
        """

    @abstractmethod
    def excite(
        self, determinants: Determinants, cutoffs: NDArray, share: Share, out: Excitations
    ) -> tuple[int, int]:
        """Generate off-diagonal elements, as :meth:`.outside.Exciter.excite` describes."""

    def diagonal(self, determinants: Determinants) -> NDArray[np.float64]:
        """Return ``<s|H|s>`` for each determinant."""
        determinants = self.checked(determinants)
        energies = np.empty(len(determinants))
        thread_map(
            lambda span: self.fill_diagonal(determinants[span], energies[span]),
            spans(len(determinants), smallest=4096, most=thread_count()),
        )
        return energies

    def project(self, determinants: Determinants) -> Projection:
        """Return ``H[determinants, determinants]``."""
        return Projection.build(self, determinants)

    def couple(self, rows: Determinants, columns: Determinants) -> Coupling:
        """Return ``H[rows, columns]`` for two disjoint sets; its ``.H`` is as fast."""
        return Coupling.build(self, rows, columns)

    def connected(
        self, determinants: Determinants, weights: NDArray[np.float64], threshold: float
    ) -> Determinants:
        """Return each ``a`` outside the set with ``|H_ai| * weights[i] > threshold`` for an ``i``.

        They come in rising order of basis-state index.
        """
        determinants = self.checked(determinants)
        check_screening(determinants, weights, threshold)
        cutoffs = cutoffs_for(weights, threshold)
        return reached(self, determinants, determinants, cutoffs)

    def scatter(
        self, determinants: Determinants, vectors: NDArray, threshold: float = 0.0
    ) -> Iterator[tuple[Determinants, NDArray]]:
        """Yield ``H @ vectors`` outside the set, in disjoint batches that fit in memory.

        Terms with ``|H_ai| * max|vectors[i]| <= threshold`` are left out of the sums.
        """
        return self.scattering(determinants, vectors, threshold).batches(Share())

    def scattering(
        self, determinants: Determinants, vectors: NDArray, threshold: float
    ) -> Scattering:
        """Check the arguments of :meth:`scatter`, and return its work without starting it."""
        determinants = self.checked(determinants)
        check_screening(determinants, vectors, threshold)
        vectors = np.require(
            vectors, complex if np.iscomplexobj(vectors) else self.dtype, ["C", "W"]
        )
        weights = np.abs(vectors if vectors.ndim == 2 else vectors[:, None]).max(axis=1, initial=0)
        return Scattering(self, determinants, vectors, cutoffs_for(weights, threshold))

    def checked(self, determinants: Determinants) -> Determinants:
        """Check determinants before they reach a kernel, which checks no bounds itself.

        Args:
            determinants: The array to check.

        Returns:
            The same determinants, contiguous, aligned and writable. They are copied only if need
            be.

        Raises:
            InputError: If the array has the wrong type or shape, or sets a qubit that the
                Hamiltonian does not have.
        """
        array = np.asarray(determinants)
        words = num_words(self.num_qubits)
        if array.ndim != 2 or array.shape[1] != words or array.dtype != np.uint64:
            raise InputError(
                f"Determinants on {self.num_qubits} qubits are a uint64 array of shape "
                f"(count, {words}), not {array.dtype} of shape {array.shape}."
            )
        if int(array[:, -1].max(initial=0)) >> (self.num_qubits - 64 * (words - 1)):
            raise InputError(
                f"A determinant sets a qubit past the Hamiltonian's {self.num_qubits}."
            )
        return np.require(array, requirements=["C", "W", "A"])

    def label(self, determinants: Determinants, first: int = 0) -> Labelled:
        """Number determinants from ``first``, so that connected ones lie close together."""
        determinants = self.checked(determinants)
        count = first + len(determinants)
        if count > MAX_DETERMINANTS:
            raise ResourceError(f"{count:,} determinants are past the limit, {MAX_DETERMINANTS:,}.")
        require_memory(count * _INDEX_BYTES, f"Indexing {count:,} determinants", "Use fewer")
        order = self.local_order(determinants)
        ordered = determinants[order]
        if (ordered[1:] == ordered[:-1]).all(axis=1).any():
            raise InputError("A determinant appears twice in one set. Remove the repeats.")
        return Labelled(determinants.copy(), (first + inverse_permutation(order)).astype(np.uint32))

    def partners(self, labelled: Labelled) -> NDArray[np.int32] | None:
        """Pair a set by the spin flip, as :meth:`.operators.Builder.partners` describes."""
        return None if self.spin_flip is None else self.spin_flip.partners(labelled.determinants)

    def elements(
        self,
        rows: Labelled,
        columns: Labelled | None,
        chosen: Sequence[slice] | None = None,
        vector_share: float = 1.0,
    ) -> Strips:
        """Build off-diagonal elements, as :meth:`.operators.Builder.elements` describes.

        A cluster's worker passes ``chosen``, the spans of rows that it is to build, and
        ``vector_share``, the part of an eigensolver's vectors for which it must leave room. By
        default this process has all of both.
        """
        column_labels = rows.labels if columns is None else columns.labels
        if len(rows.labels) == 0 or len(column_labels) == 0:
            return Strips()
        chosen = row_spans(len(rows.labels)) if chosen is None else chosen
        column_determinants = None if columns is None else columns.determinants
        source = self.row_source(rows.determinants, column_determinants, chosen, paired=rows.paired)
        recipe = Recipe(
            source,
            rows.labels[source.row_order],
            column_labels[source.column_order],
            parts=self.dtype.itemsize // 8,
        )
        count = 1 + int(max(recipe.rows.max(), recipe.columns.max()))
        reserve = int(vector_share * _VECTOR_BYTES * count)
        return Strips(tuple(build_strips(recipe, chosen, reserve=reserve)))


def check_screening(determinants: Determinants, weights: NDArray, threshold: float) -> None:
    """Check the arguments of a heat-bath screening.

    Args:
        determinants: The set to screen from.
        weights: Its coefficients, which need one finite row for each determinant.
        threshold: The screening threshold, which must not be negative.

    Raises:
        InputError: If the weights or the threshold are not as described.
    """
    if np.ndim(weights) not in (1, 2) or len(weights) != len(determinants):
        raise InputError(
            f"{len(determinants)} determinants need as many rows of coefficients, "
            f"not shape {np.shape(weights)}."
        )
    if not np.isfinite(weights).all():
        raise InputError("The coefficients of the determinants hold NaN or infinity.")
    if not threshold >= 0:
        raise InputError(f"The threshold must be zero or positive, not {threshold}.")
