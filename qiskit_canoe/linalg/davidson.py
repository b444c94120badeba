"""The lowest eigenpairs of a large Hermitian matrix, by Davidson's method."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qiskit_canoe.errors import CanoeWarning, InputError
from qiskit_canoe.hamiltonians.memory import require_memory

Projector = Callable[[NDArray], NDArray]

_DENSE_SIZE = 160
_DEPENDENT = 1e-8  # what is left of a unit vector that adds nothing to a basis
_SCOUT_RESIDUAL = 0.1  # of its gap to the wanted roots: at most 1 % of it then lies below them


@dataclass(frozen=True, eq=False)
class Eigenpairs:
    """The lowest eigenpairs, in rising order.

    Attributes:
        values: Shape ``(k,)``.
        vectors: Orthonormal columns, shape ``(n, k)``, each with its largest entry positive.
        residuals: ``|H v - value * v|`` for each pair.
        converged: Whether every residual met the tolerance.
    """

    values: NDArray[np.float64]
    vectors: NDArray
    residuals: NDArray[np.float64]
    converged: bool


def davidson(
    matrix: Any,
    diagonal: ArrayLike,
    *,
    num_roots: int = 1,
    guess: NDArray | None = None,
    tolerance: float = 1e-6,
    max_iterations: int = 1000,
    project: Projector | None = None,
    scout: bool = True,
) -> Eigenpairs:
    """Find the lowest ``num_roots`` eigenpairs, or all of them if the space has fewer.

    Args:
        matrix: Hermitian; anything that multiplies an ``(n, k)`` array with ``@``.
        diagonal: Its diagonal, the preconditioner.
        num_roots: How many pairs to find.
        guess: Starting vectors, of shape ``(n,)`` or ``(n, k)``.
        tolerance: The largest residual norm to accept. The error of a value is about its square
            over the gap to the next.
        max_iterations: How many products to spend before giving up, with a warning.
        project: The projector onto an invariant subspace to stay in, on ``(n, k)`` arrays.
        scout: Follow one more root, from a start without symmetry, until it is clearly above the
            wanted ones. An iteration never leaves the symmetry of its guess, so without this it
            can converge on an excited state.
    """
    diagonal = np.asarray(diagonal).real.astype(float)
    size = len(diagonal)
    if size == 0 or num_roots < 1:
        raise InputError(f"Cannot find {num_roots} roots of a matrix of size {size}.")
    if not np.isfinite(diagonal).all():
        raise InputError("The matrix has NaN or infinity on its diagonal.")
    if size <= max(_DENSE_SIZE, 8 * num_roots):
        return _dense(matrix, size, num_roots, project)

    # Rounding in the product puts a floor under the residual.
    tolerance = max(tolerance, 64 * np.finfo(float).eps * np.abs(diagonal).max())
    followed = num_roots + scout
    start = _start(diagonal, num_roots, guess, scout)
    space = _Subspace(matrix, start, max(16, 6 * followed, len(start) + followed), project)
    previous = np.zeros((0, 0))
    for iteration in range(max_iterations + 1):
        values, rotation = np.linalg.eigh(space.projected)
        ritz = rotation[:, :followed]
        residuals = space.residuals(ritz, values[:followed])
        norms = np.sqrt(np.vecdot(residuals, residuals).real)
        allowed = np.full(len(norms), tolerance)
        if len(norms) > num_roots:
            gap = values[num_roots] - values[num_roots - 1]
            allowed[num_roots] = max(tolerance, _SCOUT_RESIDUAL * gap)
        active = np.flatnonzero(norms > allowed)
        if len(active) == 0 or iteration == max_iterations:
            break
        if space.size + len(active) > space.capacity:
            # Keeping the last step's vectors too preserves the pace of conjugate gradients.
            earlier = np.pad(previous, ((0, space.size - len(previous)), (0, 0)))
            kept = np.linalg.qr(np.hstack([rotation[:, : followed + 2], earlier]))[0]
            space.shrink(kept)
            ritz = kept.conj().T @ ritz
        previous = ritz
        # A positive preconditioner always leads downhill, and cannot return the vector itself.
        steps = [
            residuals[root]
            / np.maximum(
                np.abs(diagonal - values[root]),
                0.3 * norms[root] + 1e-3 * abs(values[root] - values[-1]),
            )
            for root in active
        ]
        if not space.expand(np.array(steps)) and not space.expand(residuals[active]):
            break

    values, norms = values[:num_roots], norms[:num_roots]
    converged = bool((norms <= tolerance).all())
    if not converged:
        warnings.warn(
            f"Davidson's method stopped after {iteration} iterations with a residual of "
            f"{norms.max():.2g}, above {tolerance:.2g}. The energy is only an upper bound.",
            CanoeWarning,
            stacklevel=2,
        )
    return Eigenpairs(values, _fix_phases(space.vectors(ritz[:, :num_roots])), norms, converged)


def _dense(matrix: Any, size: int, num_roots: int, project: Projector | None) -> Eigenpairs:
    require_memory(80 * size**2, f"Finding {num_roots} roots", "Ask for fewer")
    basis = np.eye(size)
    if project is not None:
        weights, directions = np.linalg.eigh(project(basis))
        basis = directions[:, weights > 0.5]
        if basis.shape[1] == 0:
            raise _empty_subspace()
    images = _finite(np.asarray(matrix @ basis))
    values, rotation = np.linalg.eigh(basis.conj().T @ images)
    values, rotation = values[:num_roots], rotation[:, :num_roots]
    vectors = basis @ rotation
    residuals = np.linalg.norm(images @ rotation - vectors * values, axis=0)
    return Eigenpairs(values, _fix_phases(vectors), residuals, True)


def _start(diagonal: NDArray, num_roots: int, guess: NDArray | None, scout: bool) -> NDArray:
    """Return starting vectors as rows: the guess, the lowest basis states, and the scouts."""
    size = len(diagonal)
    rows = np.zeros((0, size))
    if guess is not None:
        if np.ndim(guess) not in (1, 2) or len(guess) != size or not np.isfinite(guess).all():
            raise InputError(f"The guess needs {size} finite rows; its shape is {np.shape(guess)}.")
        rows = np.reshape(guess, (size, -1)).T
        rows = rows[rows.any(axis=1)]
    missing = max(0, num_roots - len(rows))
    if not (missing or scout):
        return rows
    order = np.argsort(diagonal)
    lowest = np.zeros((missing, size))
    lowest[np.arange(missing), order[:missing]] = 1.0
    # Low states of every symmetry are made mostly of the basis states with low diagonals.
    scouts = np.empty((num_roots, size))
    scouts[:, order] = np.random.default_rng(0).normal(size=scouts.shape)
    scouts[:, order] /= (8.0 * num_roots + np.arange(size)) ** 1.5
    return np.vstack([rows, lowest, scouts])


class _Subspace:
    """An orthonormal basis, as rows, with its images under the matrix."""

    def __init__(self, matrix: Any, start: NDArray, capacity: int, project: Projector | None):
        self._matrix, self._project = matrix, project
        dtype = np.result_type(float, start, getattr(matrix, "dtype", float))
        length = start.shape[1]
        purpose = f"Davidson's method on {length:,} determinants"
        require_memory(3 * capacity * length * dtype.itemsize, purpose, "Use fewer")
        self._basis = np.empty((capacity, length), dtype=dtype)
        self._images = np.empty_like(self._basis)
        self.projected = np.zeros((0, 0), dtype=dtype)
        self.capacity = capacity
        added = self.expand(start)
        if added < len(start):  # repeats, or vectors that the projector removes
            added += self.expand(np.random.default_rng(1).normal(size=start[added:].shape))
        if added == 0:
            raise _empty_subspace()

    @property
    def size(self) -> int:
        return len(self.projected)

    def vectors(self, coefficients: NDArray) -> NDArray:
        return (coefficients.T @ self._basis[: self.size]).T

    def residuals(self, ritz: NDArray, values: NDArray) -> NDArray:
        return ritz.T @ self._images[: self.size] - (ritz * values).T @ self._basis[: self.size]

    def shrink(self, kept: NDArray) -> None:
        for rows in (self._basis, self._images):
            rows[: kept.shape[1]] = kept.T @ rows[: self.size]
        self.projected = kept.conj().T @ self.projected @ kept

    def expand(self, directions: NDArray) -> int:
        """Add what is new in each row, and return how many were added."""
        old = new = self.size
        for direction in directions:
            if (unit := self._orthonormal(direction, new)) is not None:
                self._widen(unit)
                self._basis[new] = unit
                new += 1
        if new > old:
            images = np.asarray(self._matrix @ self._basis[old:new].T)
            self._widen(images)
            self._images[old:new] = images.T
            border = _finite(self._images[old:new].conj() @ self._basis[:new].T)
            projected = np.zeros((new, new), dtype=self._basis.dtype)
            projected[:old, :old] = self.projected
            projected[:, old:], projected[old:] = border.conj().T, border
            self.projected = projected
        return new - old

    def _orthonormal(self, direction: NDArray, count: int) -> NDArray | None:
        basis = self._basis[:count]
        left = 1.0
        direction = direction / np.linalg.norm(direction)
        for _ in range(3):
            if self._project is not None:
                direction = self._project(direction[:, None])[:, 0]
            direction = direction - (basis @ direction.conj()).conj() @ basis
            norm = float(np.linalg.norm(direction))
            if (left := left * norm) < _DEPENDENT:
                return None
            direction /= norm
            if norm > 0.3:  # little cancelled, so rounding has not grown
                break
        return direction

    def _widen(self, values: NDArray) -> None:
        """Turn complex, for a matrix or a projector that did not say that it is."""
        if np.iscomplexobj(values) and not np.iscomplexobj(self._basis):
            self._basis, self._images = self._basis.astype(complex), self._images.astype(complex)


def _finite(products: NDArray) -> NDArray:
    if not np.isfinite(products).all():
        raise InputError("A product with the matrix gave NaN or infinity.")
    return products


def _empty_subspace() -> InputError:
    return InputError("These determinants hold no state of the symmetry that was asked for.")


def _fix_phases(vectors: NDArray) -> NDArray:
    largest = vectors[np.abs(vectors).round(10).argmax(axis=0), np.arange(vectors.shape[1])]
    return np.ascontiguousarray(vectors * (np.abs(largest) / largest))
