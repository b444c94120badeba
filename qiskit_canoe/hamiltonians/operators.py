"""Blocks of a Hamiltonian between sets of determinants, as SciPy operators.

Inside an operator the determinants are renumbered, so that connected ones lie close together and a
product stays in the processor's cache. A determinant's new number is its *label*. Callers see only
their own order.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

from qiskit_canoe._utils.davidson_subspace import Projector, SearchSpace
from qiskit_canoe._utils.threads import spans
from qiskit_canoe.hamiltonians.determinants import Determinants
from qiskit_canoe.hamiltonians.kernels.products import PANEL_WIDTHS
from qiskit_canoe.hamiltonians.sparse import Labels, panels
from qiskit_canoe.hamiltonians.spin_flip import ParityBasis

SMALLEST_PAIRED = 5000
"""A set must be larger than this to be paired by the spin flip. Below it, little is saved."""


class Elements(Protocol):
    """A sparse matrix ``B`` that is only ever multiplied, wherever it is held."""

    def __add__(self, other: Any) -> Self:
        """Join two matrices, without copying their elements.

        Args:
            other: A matrix of the same kind.

        Returns:
            Their sum.
        """

    @property
    def nonzeros(self) -> int:
        """How many elements are stored."""

    @property
    def nbytes(self) -> int:
        """The memory that the stored elements hold."""

    @property
    def matrix_free(self) -> bool:
        """Whether some rows are computed again in each product."""

    def multiply(self, panel: NDArray, length: int, *, forward: bool, adjoint: bool) -> NDArray:
        """Multiply some vectors by ``B``, by its adjoint, or by the sum of the two.

        Args:
            panel: A few vectors, as :func:`~qiskit_canoe.hamiltonians.sparse.panels` yields them.
                It must be complex if ``B`` is.
            length: The number of rows in the result.
            forward: Whether to include ``B @ panel``.
            adjoint: Whether to include ``B^H @ panel``.

        Returns:
            The sum of the products that were asked for.
        """


class Labelled(NamedTuple):
    """Determinants and the position that each has in the vectors that ``B`` multiplies.

    If the rows of ``B`` are ``paired``, it holds only the half that :mod:`.spin_flip` describes.
    ``on_workers`` refers to the parts of the same set on a cluster, so that none is sent twice.
    """

    determinants: Determinants
    labels: Labels
    paired: bool = False
    on_workers: tuple[Any, ...] = ()

    def joined(self, other: "Labelled") -> "Labelled":
        """Return this set followed by another."""
        return Labelled(
            np.concatenate([self.determinants, other.determinants]),
            np.concatenate([self.labels, other.labels]),
            self.paired,
            self.on_workers + other.on_workers,
        )


class Builder(Protocol):
    """What a projection or a coupling needs from its Hamiltonian."""

    @property
    def dtype(self) -> np.dtype:
        """The type of the matrix elements."""

    def diagonal(self, determinants: Determinants) -> NDArray[np.float64]:
        """Compute the diagonal elements.

        Args:
            determinants: The determinants ``s``.

        Returns:
            The energy ``<s|H|s>`` of each one.
        """

    def label(self, determinants: Determinants, first: int = 0) -> Labelled:
        """Number determinants so that connected ones lie close together.

        Args:
            determinants: A set without repeats.
            first: The lowest label to give. The default is 0.

        Returns:
            The determinants in their given order, with the label of each.
        """

    def partners(self, labelled: Labelled) -> NDArray[np.int32] | None:
        """Pair a set by the spin flip.

        Args:
            labelled: A set as :meth:`label` returned it.

        Returns:
            Where the partner of each determinant stands. It is None if one is missing, or if the
            spin flip is no symmetry of the Hamiltonian.
        """

    def elements(self, rows: Labelled, columns: Labelled | None) -> Elements:
        """Build the off-diagonal elements of ``H[rows, columns]``.

        Args:
            rows: The determinants of the rows.
            columns: The determinants of the columns. With None the columns are the rows themselves,
                and only one element of each Hermitian pair is built.

        Returns:
            The elements, as a matrix whose indices are the labels.
        """


def _in_panels(
    multiply: Callable[[NDArray], NDArray],
    vectors: NDArray,
    dtype: np.dtype,
    input_order: NDArray,
    output_labels: NDArray,
) -> NDArray:
    """Multiply a few columns at a time, taking their rows into the order of the labels and back."""
    dtype = np.dtype(complex if np.iscomplexobj(vectors) else dtype)
    vectors = np.asarray(vectors)
    result = np.empty((len(output_labels), vectors.shape[1]), dtype=dtype)
    for span, panel in panels(vectors, input_order, dtype):
        result[:, span] = multiply(panel).take(output_labels, axis=0)[:, : span.stop - span.start]
    return result


def inverse_permutation(permutation: NDArray) -> NDArray[np.intp]:
    """Return the permutation that undoes the given one."""
    inverse = np.empty(len(permutation), dtype=np.intp)
    inverse[permutation] = np.arange(len(permutation))
    return inverse


class Layout(Protocol):
    """How the stored elements of a Hermitian matrix act on its vectors."""

    def multiply(self, elements: Elements, vectors: NDArray) -> NDArray:
        """Multiply vectors by the part of the matrix that some stored elements stand for.

        Args:
            elements: All the stored elements, or those of one worker.
            vectors: An ``(n, k)`` array, in the caller's order.

        Returns:
            What those elements add to the product. The energies of the determinants are left out.
        """


def _hermitian_product(elements: Elements, panel: NDArray) -> NDArray:
    return elements.multiply(panel, len(panel), forward=True, adjoint=True)


@dataclass(frozen=True, eq=False)
class _DeterminantLayout:
    """For vectors with one entry for each determinant."""

    dtype: np.dtype
    labels: Labels
    partners: NDArray[np.int32] | None

    @cached_property
    def order(self) -> NDArray[np.intp]:
        """The determinant with each label. Only a process that multiplies has to hold it."""
        return inverse_permutation(self.labels)

    def multiply(self, elements: Elements, vectors: NDArray) -> NDArray:
        if self.partners is None:
            multiply = partial(_hermitian_product, elements)
            return _in_panels(multiply, vectors, self.dtype, self.order, self.labels)
        # A vector and its spin-flipped image share a panel, so the elements are read once for both.
        both = np.column_stack([self.order, self.partners[self.order]]).ravel()
        direct = 2 * self.labels.astype(np.intp)
        flipped = direct[self.partners] + 1
        result = np.empty(vectors.shape, complex if np.iscomplexobj(vectors) else self.dtype)
        for span, panel in panels(vectors, both, result.dtype, PANEL_WIDTHS[-1] // 2):
            product = _hermitian_product(elements, panel.reshape(len(vectors), -1))
            product = product.reshape(panel.shape)
            total = product.take(direct, axis=0)
            total += product.take(flipped, axis=0)
            result[:, span] = total[:, : span.stop - span.start]
        return result


@dataclass(frozen=True, eq=False)
class _ParityLayout:
    """For vectors of one parity under the spin flip, with one entry for each pair of partners."""

    basis: ParityBasis  # in the order of the labels

    @cached_property
    def _sparse(self) -> csr_array:
        """The basis as a matrix. Only a process that multiplies has to hold it."""
        return self.basis.to_sparse()

    def multiply(self, elements: Elements, vectors: NDArray) -> NDArray:
        result = np.empty(vectors.shape, complex if np.iscomplexobj(vectors) else float)
        for span, panel in panels(vectors, np.arange(len(vectors)), result.dtype):
            product = self._sparse.T @ _hermitian_product(elements, self._sparse @ panel)
            # The half of the matrix that is not stored adds just as much again.
            result[:, span] = 2 * product[:, : span.stop - span.start]
        return result


class StoredMatrix(LinearOperator):
    """A Hermitian matrix, held as diagonal energies and the elements between determinants."""

    def __init__(
        self, dtype: np.dtype, diagonal: NDArray[np.float64], elements: Elements, layout: Layout
    ) -> None:
        super().__init__(dtype, (len(diagonal), len(diagonal)))
        self.elements, self.layout = elements, layout
        self._diagonal = diagonal

    def diagonal(self) -> NDArray[np.float64]:
        """Return the energies of the determinants."""
        return self._diagonal

    def search_space(
        self, start: NDArray, capacity: int, project: Projector | None
    ) -> SearchSpace | None:
        """Begin Davidson's method beside the elements, if those are on a cluster.

        Args:
            start: The first vectors, as rows.
            capacity: The most vectors that the basis may hold.
            project: A projector onto the subspace in which to stay, or None.

        Returns:
            The search space, or None if the vectors should stay in this process.
        """
        remote = getattr(self.elements, "search_space", None)
        return None if remote is None else remote(self, start, capacity, project)

    def _matmat(self, vectors: NDArray) -> NDArray:
        vectors = np.asarray(vectors)
        product = self.layout.multiply(self.elements, vectors)
        # A few rows at a time, since the vectors may be too many to copy.
        for span in spans(len(vectors), smallest=4096, most=len(vectors)):
            product[span] += self._diagonal[span, None] * vectors[span]
        return product

    def _adjoint(self) -> Self:
        return self


class Projection(StoredMatrix):
    """``H[determinants, determinants]``, held as its diagonal and one element of each pair.

    Attributes:
        determinants: The set, which must not be changed.
        partners: Where the spin-flipped partner of each determinant stands, if the set is paired
            as :mod:`.spin_flip` describes, and otherwise None.
    """

    def __init__(
        self,
        builder: Builder,
        basis: Labelled,
        diagonal: NDArray[np.float64],
        elements: Elements,
        partners: NDArray[np.int32] | None,
    ) -> None:
        layout = _DeterminantLayout(builder.dtype, basis.labels, partners)
        super().__init__(builder.dtype, diagonal, elements, layout)
        self.determinants, self.partners = basis.determinants, partners
        self._builder, self._basis = builder, basis

    @classmethod
    def build(cls, builder: Builder, determinants: Determinants) -> "Projection":
        """Project a Hamiltonian onto a set."""
        basis = builder.label(determinants)
        partners = builder.partners(basis) if len(determinants) > SMALLEST_PAIRED else None
        basis = basis._replace(paired=partners is not None)
        diagonal = builder.diagonal(basis.determinants)
        return cls(builder, basis, diagonal, builder.elements(basis, None), partners)

    def extended(self, determinants: Determinants) -> "Projection":
        """Grow the set, computing only the elements that involve the new determinants.

        A paired set that the new determinants leave unpaired is built again whole.

        Args:
            determinants: The determinants to append, none of which is in the set yet.

        Returns:
            The projection onto the larger set. It shares the old elements with this one.

        Raises:
            ResourceError: If there is no memory to index the larger set.
        """
        builder, size, partners = self._builder, self.shape[0], None
        old, new = self._basis, builder.label(determinants, size)
        if self.partners is not None:
            if (added := builder.partners(new)) is None:
                return Projection.build(builder, old.joined(new).determinants)
            partners = np.concatenate([self.partners, size + added])
            new = new._replace(paired=True)
        few, many = (new, old) if len(new.labels) < size else (old, new)
        return Projection(
            builder,
            old.joined(new),
            np.concatenate([self._diagonal, builder.diagonal(new.determinants)]),
            self.elements + builder.elements(few, many) + builder.elements(new, None),
            partners,
        )

    def reordered(self, order: NDArray[np.intp]) -> "Projection":
        """Put the determinants in another order, without copying any element.

        Args:
            order: A permutation of the set.

        Returns:
            The projection onto ``determinants[order]``.
        """
        labels, partners = self._basis.labels[order], self.partners
        if partners is not None:
            partners = inverse_permutation(order).astype(np.int32)[partners[order]]
        basis = self._basis._replace(determinants=self.determinants[order], labels=labels)
        return Projection(self._builder, basis, self._diagonal[order], self.elements, partners)

    def parity_block(self, parity: int) -> tuple[StoredMatrix, ParityBasis]:
        """Restrict the matrix of a paired set to the vectors of one parity under the spin flip.

        Args:
            parity: 1 for the vectors that the flip keeps, or -1 for those that it negates.

        Returns:
            The matrix ``U.T @ H @ U``, which is about half the size, and the basis ``U``.
        """
        assert self.partners is not None
        basis = ParityBasis.of(self.partners, self._basis.labels, parity)
        layout = _ParityLayout(basis.relabelled(self._basis.labels))
        return StoredMatrix(self.dtype, self._diagonal[basis.first], self.elements, layout), basis


class Coupling(LinearOperator):
    """``H[rows, columns]`` for disjoint sets. It shares its elements with its adjoint."""

    def __init__(
        self, dtype: np.dtype, rows: Labels, columns: Labels, elements: Elements, *, forward: bool
    ) -> None:
        super().__init__(dtype, (len(rows), len(columns)))
        self.elements = elements
        self._rows, self._columns, self._forward = rows, columns, forward
        self._order = inverse_permutation(columns)

    @classmethod
    def build(cls, builder: Builder, rows: Determinants, columns: Determinants) -> "Coupling":
        """Couple two sets. The smaller is stored as the rows, since each row costs a search."""
        left, right = builder.label(rows), builder.label(columns)
        forward = len(rows) <= len(columns)
        elements = builder.elements(left, right) if forward else builder.elements(right, left)
        return cls(builder.dtype, left.labels, right.labels, elements, forward=forward)

    def _matmat(self, vectors: NDArray) -> NDArray:
        def multiply(panel: NDArray) -> NDArray:
            return self.elements.multiply(
                panel, self.shape[0], forward=self._forward, adjoint=not self._forward
            )

        return _in_panels(multiply, vectors, self.dtype, self._order, self._rows)

    def _adjoint(self) -> "Coupling":
        return Coupling(
            self.dtype, self._columns, self._rows, self.elements, forward=not self._forward
        )
