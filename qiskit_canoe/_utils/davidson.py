"""The lowest eigenpairs of a large Hermitian matrix, by Davidson's method.

Each iteration diagonalises the matrix in a small search space. It then extends that space by the
residuals ``r = H v - θ v`` of the Ritz pairs, divided by ``|diag(H) - θ|``. The method is that of
E. R. Davidson, J. Comput. Phys. 17, 87 (1975). The absolute value and the floor in that divisor are
this package's choices, as is the guard root: one root more than was asked for, which is followed
from a random start so that a lower state of another symmetry is not missed.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qiskit_canoe._utils.davidson_subspace import Projector, SearchSpace, Subspace, checked_product
from qiskit_canoe._utils.memory import require_memory
from qiskit_canoe._utils.threads import serial_blas
from qiskit_canoe._utils.warning_log import warn
from qiskit_canoe.errors import InputError
from qiskit_canoe.warnings import ConvergenceWarning

# A matrix this small is diagonalised whole, which is exact and costs next to nothing.
_DENSE_SIZE = 160
# Up to this size the search space is up to three times as large, which is cheap and helps with
# clustered roots. In ``benchmarks/sensitivity/engine.py`` it saves about 6 % of the products.
_LARGE_SPACE_SIZE = 20_000
# The guard root is done once its residual is this fraction of its gap to the wanted roots. At most
# 1 % of its weight then lies below them. In ``benchmarks/sensitivity/engine.py``, 0.03 to 0.3 all
# find the ground state from 20 misleading starts, and an unconverged guard root misses it every
# time.
_GUARD_RESIDUAL = 0.1
# The floor under the preconditioner's divisor guards against a diagonal element that equals the
# Ritz value. It has a part for the residual and one for the spread of the Ritz values. In
# ``benchmarks/sensitivity/engine.py``, the work changes by under 5 % as the first goes from 0 to 1,
# or the second from 0 to 0.01.
_FLOOR_PER_RESIDUAL = 0.3
_FLOOR_PER_SPREAD = 1e-3
# Easy matrices take tens of iterations, and those with clustered roots some hundreds.
_MAX_ITERATIONS = 1000


@dataclass(frozen=True, eq=False)
class Eigenpairs:
    """The lowest eigenpairs, in rising order.

    Attributes:
        values: The eigenvalues, of shape ``(k,)``.
        vectors: The eigenvectors, as the orthonormal columns of an ``(n, k)`` array. The largest
            entry of each is real and positive.
        residuals: The norm ``|H v - value * v|`` of each pair.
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
    max_iterations: int = _MAX_ITERATIONS,
    project: Projector | None = None,
    guard_root: bool = True,
) -> Eigenpairs:
    """Find the lowest eigenpairs of a Hermitian matrix.

    A small matrix is diagonalised whole. If the iteration does not converge, a
    :class:`~qiskit_canoe.warnings.ConvergenceWarning` is given, and the best pairs are returned.

    Args:
        matrix: The matrix, or anything that multiplies an ``(n, k)`` array with ``@``. If it has
            a method ``search_space``, that may keep the long vectors in another place.
        diagonal: Its diagonal, which serves as the preconditioner.
        num_roots: How many pairs to find. The default is 1.
        guess: Starting vectors, of shape ``(n,)`` or ``(n, k)``. By default, and where there are
            too few, the basis states with the lowest diagonal elements are used.
        tolerance: The largest residual norm to accept, by default 1e-6. The error of an eigenvalue
            is about its square, divided by the gap to the next one.
        max_iterations: How many iterations to take before giving up. The default is 1000.
        project: A projector onto an invariant subspace in which to stay, acting on ``(n, k)``
            arrays. By default the whole space is searched.
        guard_root: Whether to follow a guard root until it is clearly above the wanted ones, as is
            the default. An iteration never leaves the symmetry of its guess, so without a guard
            root it can converge on an excited state.

    Returns:
        The lowest ``num_roots`` eigenpairs, or all of them if the space has fewer.

    Raises:
        InputError: If the matrix is empty or not finite, if the guess does not fit it, or if the
            projector leaves no state.
        ResourceError: If the search space would not fit in memory.
    """
    diagonal = np.asarray(diagonal).real.astype(float, copy=False)
    size = len(diagonal)
    if size == 0 or num_roots < 1:
        raise InputError(f"Cannot find {num_roots} roots of a matrix of size {size}.")
    if not np.isfinite(diagonal).all():
        raise InputError("The matrix has NaN or infinity on its diagonal.")
    if size <= max(_DENSE_SIZE, 8 * num_roots):
        return _dense(matrix, size, num_roots, project)

    followed = num_roots + 1 if guard_root else num_roots
    tolerance = _attainable(tolerance, diagonal)
    with serial_blas():
        start = _start(diagonal, num_roots, guess, guard_root)
        space = _search_space(matrix, diagonal, start, followed, project)
        del start
        if len(space.projected) == 0:
            raise _empty_subspace()
        values, ritz, norms = _iterate(space, num_roots, followed, tolerance, max_iterations)
        vectors = fix_phases(space.vectors(ritz[:, :num_roots]).T)
    norms = norms[:num_roots]
    pairs = Eigenpairs(values[:num_roots], vectors, norms, bool((norms <= tolerance).all()))
    if not pairs.converged:
        warn(
            f"Davidson's method did not converge in {max_iterations} iterations: the residual is "
            f"{pairs.residuals.max():.2g}, above {tolerance:.2g}. The energy is an upper bound.",
            ConvergenceWarning,
        )
    return pairs


def state_below(
    matrix: Any,
    diagonal: NDArray[np.float64],
    ceiling: float,
    *,
    tolerance: float,
    project: Projector | None,
) -> NDArray | None:
    """Look for a state under some energy, by following a guard root until it is clearly above.

    Args:
        matrix: The matrix, as for :func:`davidson`.
        diagonal: Its diagonal, which serves as the preconditioner.
        ceiling: The energy.
        tolerance: The residual norm at which the root is settled, however near the ceiling it is.
        project: A projector onto an invariant subspace in which to stay, or None.

    Returns:
        The lowest state as an ``(n, 1)`` array if it is under the ceiling, and otherwise None.

    Raises:
        ResourceError: If the search space would not fit in memory.
    """
    if len(diagonal) == 0:
        return None
    with serial_blas():
        space = _search_space(matrix, diagonal, _random_starts(np.argsort(diagonal), 1), 1, project)
        if len(space.projected) == 0:
            return None
        tolerance = _attainable(tolerance, diagonal)
        values, ritz, _ = _iterate(space, 0, 1, tolerance, _MAX_ITERATIONS, ceiling)
        return space.vectors(ritz).T if values[0] < ceiling else None


def _attainable(tolerance: float, diagonal: NDArray) -> float:
    """Raise a tolerance to the floor that rounding in the product puts under the residual."""
    return max(tolerance, 64 * np.finfo(float).eps * np.abs(diagonal).max())


def _search_space(
    matrix: Any, diagonal: NDArray, start: NDArray, followed: int, project: Projector | None
) -> SearchSpace:
    """Begin the search space where the matrix wants it, or else in this process."""
    capacity = max(16, 6 * followed, len(start) + followed)
    if len(diagonal) <= _LARGE_SPACE_SIZE:
        capacity = min(3 * capacity, max(capacity, len(diagonal) // 2))
    elsewhere = hasattr(matrix, "search_space") and matrix.search_space(start, capacity, project)
    return elsewhere or Subspace(matrix, diagonal, start, capacity, project)


def _iterate(
    space: SearchSpace,
    num_roots: int,
    followed: int,
    tolerance: float,
    max_iterations: int,
    ceiling: float = np.inf,
) -> tuple[NDArray, NDArray, NDArray]:
    """Extend the search space until the followed roots converge or no new direction is left.

    A guard root must clear the last wanted root, or the ``ceiling`` if no root is wanted. The Ritz
    values, their coefficients in the space and their residual norms are returned.
    """
    previous = np.zeros((0, 0))
    for iteration in range(max_iterations + 1):
        values, rotation = np.linalg.eigh(space.projected)
        ritz = rotation[:, :followed]
        norms = space.residual_norms(ritz, values[:followed])
        allowed = np.full(len(norms), tolerance)
        if len(norms) > num_roots:
            gap = values[num_roots] - (values[num_roots - 1] if num_roots else ceiling)
            allowed[num_roots] = max(tolerance, _GUARD_RESIDUAL * gap)
        active = np.flatnonzero(norms > allowed)
        if len(active) == 0 or iteration == max_iterations:
            break
        if len(values) + len(active) > space.capacity:
            # Keeping the last step's vectors too preserves the pace of conjugate gradients.
            earlier = np.pad(previous, ((0, len(values) - len(previous)), (0, 0)))
            lowest = rotation[:, : max(followed + 2, space.capacity // 3)]
            kept = np.linalg.qr(np.hstack([lowest, earlier]))[0]
            space.shrink(kept)
            ritz = kept.conj().T @ ritz
        previous = ritz
        # A positive preconditioner leads downhill, and the floor keeps a few basis states near the
        # current value from making up the whole step.
        spreads = values[-1] - values[active]
        floors = _FLOOR_PER_RESIDUAL * norms[active] + _FLOOR_PER_SPREAD * spreads
        if not space.correct(active, values[active], floors):
            break
    return values, ritz, norms


def _dense(matrix: Any, size: int, num_roots: int, project: Projector | None) -> Eigenpairs:
    """Diagonalise the whole matrix, within the range of the projector if there is one."""
    require_memory(80 * size**2, f"Finding {num_roots} roots", "Ask for fewer")
    basis = np.eye(size)
    if project is not None:
        weights, directions = np.linalg.eigh(project(basis))
        basis = directions[:, weights > 0.5]
        if basis.shape[1] == 0:
            raise _empty_subspace()
    images = checked_product(matrix, basis)
    values, rotation = np.linalg.eigh(basis.conj().T @ images)
    values, rotation = values[:num_roots], rotation[:, :num_roots]
    vectors = basis @ rotation
    residuals = np.linalg.norm(images @ rotation - vectors * values, axis=0)
    return Eigenpairs(values, fix_phases(vectors), residuals, True)


def _start(diagonal: NDArray, num_roots: int, guess: NDArray | None, guard_root: bool) -> NDArray:
    """Return starting vectors as rows: the guess, the lowest basis states, and random ones."""
    size = len(diagonal)
    rows = np.zeros((0, size))
    if guess is not None:
        if np.ndim(guess) not in (1, 2) or len(guess) != size or not np.isfinite(guess).all():
            raise InputError(f"The guess needs {size} finite rows; its shape is {np.shape(guess)}.")
        rows = np.reshape(guess, (size, -1)).T
        rows = rows[rows.any(axis=1)]
    missing = max(0, num_roots - len(rows))
    if not (missing or guard_root):
        return rows
    order = np.argsort(diagonal)
    lowest = np.zeros((missing, size))
    lowest[np.arange(missing), order[:missing]] = 1.0
    return np.vstack([rows, lowest, _random_starts(order, num_roots)])


def _random_starts(order: NDArray[np.intp], count: int) -> NDArray[np.float64]:
    """Return rows without any symmetry, given the order in which the diagonal rises."""
    # Low states of every symmetry are made mostly of the basis states with low diagonals.
    starts = np.empty((count, len(order)))
    ranks = 8.0 * count + np.arange(len(order))
    starts[:, order] = np.random.default_rng(0).normal(size=starts.shape) / (ranks * np.sqrt(ranks))
    return starts


def _empty_subspace() -> InputError:
    return InputError("These determinants hold no state of the symmetry that was asked for.")


def fix_phases(vectors: NDArray) -> NDArray:
    """Make each column's largest entry positive. Ties to 10 digits go to the first entry."""
    sizes = np.abs(vectors)
    largest = vectors[sizes.round(10, out=sizes).argmax(axis=0), np.arange(vectors.shape[1])]
    del sizes
    return np.ascontiguousarray(vectors * (np.abs(largest) / largest))
