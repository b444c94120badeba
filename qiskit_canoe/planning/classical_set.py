"""The classical set, and the classical solve on it."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from qiskit_canoe.errors import CanoeWarning, InputError
from qiskit_canoe.hamiltonians.confined import ConfinedHamiltonian
from qiskit_canoe.hamiltonians.determinants import Determinants, distinct
from qiskit_canoe.hamiltonians.protocol import Hamiltonian
from qiskit_canoe.linalg.blocks import ClassicalBlock
from qiskit_canoe.linalg.davidson import davidson
from qiskit_canoe.selection.heat_bath import leading_determinants
from qiskit_canoe.selection.pt2 import pt2_correction, pt2_work
from qiskit_canoe.selection.target import Target

_LEFT_FOR_QUANTUM_STATES = 0.01  # hartree; they recover about nine tenths of it
_MOST_BY_DEFAULT = 2**14
_AFFORDABLE_PT2 = 5e8


class _TooFewStates(InputError):
    """The classical set holds fewer states than there are roots."""


def _empty(rows: int, columns: int) -> LinearOperator:
    return aslinearoperator(csr_array((rows, columns)))


def solve_classical(
    hamiltonian: Hamiltonian, determinants: Determinants, target: Target
) -> ClassicalBlock:
    """Return the classical block with no halo yet."""
    matrix, diagonal = hamiltonian.project(determinants), hamiltonian.diagonal(determinants)
    project = target.restrict(determinants) if target.restrict else None
    pairs = davidson(matrix, diagonal, num_roots=target.num_roots, tolerance=1e-7, project=project)
    if len(pairs.values) < target.num_roots:
        raise _TooFewStates(
            f"{target.num_roots} roots were asked for, but there are only {len(pairs.values)} "
            "classical states, and each root starts from one. Ask for fewer roots or, if the "
            "problem has more, for more determinants."
        )
    coupling = _empty(len(determinants), 0)
    return ClassicalBlock(
        matrix, diagonal, pairs.values, pairs.vectors, coupling, np.empty(0), project
    )


def with_halo(
    block: ClassicalBlock, hamiltonian: Hamiltonian, classical: Determinants, halo: Determinants
) -> ClassicalBlock:
    """Return the block coupled to a halo."""
    if len(halo) == 0:
        return block
    coupling = hamiltonian.couple(classical, halo)
    return replace(block, coupling=coupling, halo_diagonal=hamiltonian.diagonal(halo))


def weights_of(block: ClassicalBlock) -> NDArray[np.float64]:
    """Return each determinant's largest coefficient in any root."""
    return np.abs(block.vectors).max(axis=1)


def second_order(
    hamiltonian: Hamiltonian, determinants: Determinants, block: ClassicalBlock, root: int = 0
) -> float | None:
    """Return the Epstein-Nesbet correction to a classical root, or None if it costs too much."""
    confined = isinstance(hamiltonian, ConfinedHamiltonian)
    if not confined and pt2_work(hamiltonian, len(determinants)) > _AFFORDABLE_PT2:
        return None
    vector, energy = block.vectors[:, root], float(block.energies[root])
    return pt2_correction(hamiltonian, determinants, vector, energy)


def _leading(hamiltonian: Hamiltonian, target: Target) -> Callable[[int], Determinants]:
    if not isinstance(hamiltonian, ConfinedHamiltonian):
        options: dict[str, Any] = {"complete": target.complete, "restrict": target.restrict}
        return lambda count: leading_determinants(
            hamiltonian, target.start, count=count, num_roots=target.num_roots, **options
        )
    ranked = distinct(np.concatenate([target.start[:1], hamiltonian.space]))
    return lambda count: ranked[:count]


def choose_classical(hamiltonian: Hamiltonian, target: Target, count: int | None) -> Determinants:
    """Return the leading determinants: ``count``, or enough to leave little for PT2 to add."""
    leading, complete = _leading(hamiltonian, target), target.complete or distinct
    if count is not None:
        return complete(leading(max(count, 1)))
    count = 1 if target.num_roots == 1 else 2 * target.num_roots
    while True:
        determinants = complete(leading(count))
        if count >= _MOST_BY_DEFAULT or len(determinants) < count:
            return determinants
        count *= 2
        try:
            block = solve_classical(hamiltonian, determinants, target)
        except _TooFewStates:
            continue
        # A set that is too small for PT2 is about to be outgrown.
        with warnings.catch_warnings(action="ignore", category=CanoeWarning):
            roots = range(target.num_roots)
            left = [second_order(hamiltonian, determinants, block, root) for root in roots]
        if all(part is None or abs(part) <= _LEFT_FOR_QUANTUM_STATES for part in left):
            return determinants
