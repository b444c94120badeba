"""The classical set of a CANOE run: choosing it, solving on it, and the classical baselines."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from qiskit_canoe._utils.davidson import davidson
from qiskit_canoe.errors import InputError, ResourceError
from qiskit_canoe.hamiltonians.confined import ConfinedHamiltonian, unconfined
from qiskit_canoe.hamiltonians.determinants import Determinants, distinct
from qiskit_canoe.hamiltonians.protocol import Hamiltonian
from qiskit_canoe.selected_ci.pt2 import Correction, estimate_pt2
from qiskit_canoe.selected_ci.ranking import Ranking, ranked_size
from qiskit_canoe.selected_ci.target import Target
from qiskit_canoe.solvers.blocks import ClassicalBlock

# The default set is doubled until PT2 finds only this much energy missing, in hartree. Quantum
# states recover about nine tenths of that, which leaves an error within chemical accuracy.
_LEFT_FOR_QUANTUM_STATES = 0.01
_MOST_BY_DEFAULT = 2**14  # The doubling stops here, to bound the cost of a run with no settings.
_SIZING_PT2_ERROR = (
    0.03  # This relative error is ample for a choice between sizes a factor 2 apart.
)
_AFFORDABLE_SUPPORT = 250_000  # A larger support is not diagonalised, as that is only a comparison.
# Up to this size, the support is also searched for a lower state of another symmetry, which about
# doubles the cost of its solve.
_GUARDED_SUPPORT = 20_000
# The residual norms of Davidson's method. The hybrid solvers take the classical eigenvectors as
# exact, whereas the support's state matters for its energy, whose error is the residual squared.
_CLASSICAL_RESIDUAL = 1e-7
_SUPPORT_RESIDUAL = 1e-5


class _TooFewStates(InputError):
    """The classical set holds fewer states than there are roots."""


def _solve(hamiltonian: Hamiltonian, determinants: Determinants, target: Target) -> ClassicalBlock:
    """Return the classical block with no halo yet."""
    matrix, diagonal = hamiltonian.project(determinants), hamiltonian.diagonal(determinants)
    project = target.projector(determinants)
    pairs = davidson(
        matrix, diagonal, num_roots=target.num_roots, tolerance=_CLASSICAL_RESIDUAL, project=project
    )
    if len(pairs.values) < target.num_roots:
        raise _TooFewStates(
            f"{target.num_roots} roots were asked for, but there are only {len(pairs.values)} "
            "classical states, and each root starts from one. Ask for fewer roots or, if the "
            "problem has more, for more determinants."
        )
    coupling = aslinearoperator(csr_array((len(determinants), 0)))
    return ClassicalBlock(
        matrix, diagonal, pairs.values, pairs.vectors, coupling, np.empty(0), project
    )


def weights_of(block: ClassicalBlock) -> NDArray[np.float64]:
    """Return the weights by which a halo is screened.

    Args:
        block: The solved classical block.

    Returns:
        The size of each determinant's largest coefficient in any root.
    """
    return np.abs(block.vectors).max(axis=1)


def _second_order(
    hamiltonian: Hamiltonian,
    determinants: Determinants,
    block: ClassicalBlock,
    root: int = 0,
    **accuracy: Any,
) -> Correction:
    """Return the Epstein-Nesbet correction to a classical root."""
    vector, energy = block.vectors[:, root], float(block.energies[root])
    return estimate_pt2(hamiltonian, determinants, vector, energy, **accuracy)


def _leading(
    hamiltonian: Hamiltonian, target: Target, ranking: Ranking, count: int
) -> Determinants:
    """Return the reference and the heaviest determinants, completed for the target's spin."""
    confined = isinstance(hamiltonian, ConfinedHamiltonian)
    ranked = hamiltonian.space if confined else ranking.determinants  # type: ignore[attr-defined]
    return target.completed(distinct(np.concatenate([target.start[:1], ranked[:count]]))[:count])


def choose_classical(
    hamiltonian: Hamiltonian,
    target: Target,
    count: int | None,
    rank: Callable[[int], Ranking],
    unit: float = 1.0,
) -> tuple[Determinants, Ranking]:
    """Choose the classical set: the determinants that weigh most in the wanted states.

    Args:
        hamiltonian: The Hamiltonian.
        target: The wanted states.
        count: The number of determinants. With ``None``, the number is doubled until the set's
            roots are the lowest states of the ranking and PT2 finds at most 10 mHa missing from
            each, or until it reaches 16,384.
        rank: A function that returns the ranking of a given size.
        unit: The energy that takes the place of a hartree in the rule on PT2, by default 1.

    Returns:
        The determinants, and the ranking from which they were cut. There are fewer than ``count``
        if no more are connected to the start, and there may be more if a total spin needs them.
    """
    if count is not None:
        ranking = rank(ranked_size(count))
        return _leading(hamiltonian, target, ranking, max(count, 1)), ranking
    count = 1 if target.num_roots == 1 else 2 * target.num_roots
    while True:
        ranking = rank(ranked_size(count))
        determinants = _leading(hamiltonian, target, ranking, count)
        is_largest = count >= _MOST_BY_DEFAULT or len(determinants) < count
        if is_largest or _is_enough(hamiltonian, target, determinants, ranking, unit):
            return determinants, ranking
        count *= 2


def _is_enough(
    hamiltonian: Hamiltonian,
    target: Target,
    determinants: Determinants,
    ranking: Ranking,
    unit: float,
) -> bool:
    """Tell whether a set holds the lowest states, and leaves little for the quantum states."""
    try:
        block = _solve(hamiltonian, determinants, target)
    except _TooFewStates:
        return False
    corrections = (
        _second_order(hamiltonian, determinants, block, root, relative=_SIZING_PT2_ERROR)
        for root in range(target.num_roots)
    )
    if not all(abs(each.value) <= unit * _LEFT_FOR_QUANTUM_STATES for each in corrections):
        return False
    return ranking.is_resolved_by(hamiltonian, Ranking(determinants, block.energies, block.vectors))


@dataclass(frozen=True, eq=False)
class ClassicalWork:
    """The classical results that every solve on one support shares. Each is made when needed.

    Attributes:
        hamiltonian: The problem's Hamiltonian, which may be confined to the emulator's space or
            spread over a cluster.
        target: The wanted states.
        support: The classical set, followed by its halo.
        block: The Hamiltonian on the classical set, with its eigenpairs and its coupling to the
            halo.
        screened: Whether the halo leaves out determinants that H connects to the classical set.
        ranked_energies: The energy of each root in the larger selection that checked the classical
            set. They are upper bounds, by which a result is judged, and no solver reads them.
        connected_halo: The true halo, if the rest of the emulator's space is read in its place.
    """

    hamiltonian: Hamiltonian
    target: Target
    support: Determinants
    block: ClassicalBlock
    screened: bool = False
    ranked_energies: tuple[float, ...] = ()
    connected_halo: Determinants | None = None

    @classmethod
    def solve(cls, hamiltonian: Hamiltonian, classical: Determinants, target: Target) -> Self:
        """Diagonalise the Hamiltonian on a classical set.

        Args:
            hamiltonian: The Hamiltonian.
            classical: The classical set.
            target: The wanted states.

        Returns:
            The results, with an empty halo.

        Raises:
            InputError: The set holds fewer states than the target has roots.
        """
        return cls(hamiltonian, target, classical, _solve(hamiltonian, classical, target))

    def with_halo(self, halo: Determinants, *, screened: bool) -> Self:
        """Couple the classical block to a halo.

        Args:
            halo: The determinants of the halo.
            screened: Whether a threshold left some connected determinants out of it.

        Returns:
            A copy whose support ends in that halo.
        """
        block, hamiltonian = self.block, self.hamiltonian
        if len(halo):
            coupling = hamiltonian.couple(self.classical, halo)
            block = replace(block, coupling=coupling, halo_diagonal=hamiltonian.diagonal(halo))
        support = np.concatenate([self.classical, halo])
        return replace(self, support=support, block=block, screened=screened)

    @property
    def classical(self) -> Determinants:
        """The classical set."""
        return self.support[: len(self.block)]

    @property
    def halo(self) -> Determinants:
        """The rest of the support."""
        return self.support[len(self.block) :]

    @cached_property
    def halo_matrix(self) -> LinearOperator:
        """H on the halo."""
        return self.hamiltonian.project(self.halo)

    @property
    def support_matrix(self) -> LinearOperator:
        """H on the support."""
        block, size = self.block, len(self.support)

        def product(vectors: NDArray) -> NDArray:
            inside, outside = vectors[: len(block)], vectors[len(block) :]
            upper = block.matrix @ inside + block.coupling @ outside
            return np.concatenate([upper, block.coupling.H @ inside + self.halo_matrix @ outside])

        return LinearOperator((size, size), product, matmat=product, dtype=self.hamiltonian.dtype)

    @cached_property
    def support_state(self) -> tuple[float, NDArray] | None:
        """The lowest eigenpair on the support, or ``None`` if the halo is empty or too large."""
        block, size = self.block, len(self.support)
        if size == len(block) or size > _AFFORDABLE_SUPPORT:
            return None
        pairs = davidson(
            self.support_matrix,
            np.concatenate([block.diagonal, block.halo_diagonal]),
            guess=np.concatenate([block.vectors[:, 0], block.first_order[:, 0]]),
            tolerance=_SUPPORT_RESIDUAL,
            project=self.target.projector(self.support),
            guard_root=size <= _GUARDED_SUPPORT,
        )
        return float(pairs.values[0]), pairs.vectors[:, 0]

    @cached_property
    def support_energy(self) -> float | None:
        """The lowest energy on the classical set and its true halo, if that is not too large.

        It costs no shots. A hybrid energy can lie below it only if the quantum block is measured on
        the whole states, including their parts outside the support.
        """
        work = self
        if self.connected_halo is not None:
            work = self.with_halo(self.connected_halo, screened=False)
        return None if work.support_state is None else work.support_state[0]

    @cached_property
    def pt2_correction(self) -> Correction | None:
        """PT2 for the classical ground state, or ``None`` if unreliable or short of memory."""
        try:
            correction = _second_order(unconfined(self.hamiltonian), self.classical, self.block)
        except ResourceError:  # A comparison is not worth losing the run for.
            return None
        return correction if correction.is_reliable else None
