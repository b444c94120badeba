"""Heat-bath selection: grow a set by each determinant ``a`` with ``|H_ai c_i| > epsilon``.

Here ``c_i`` is the coefficient of a selected determinant. With several roots it is the largest of
their coefficients.

Where the spins are symmetric, a large set that already holds most of its spin-flipped partners is
given the rest, and from then on grows by whole pairs. That halves its matrix, as
:mod:`qiskit_canoe.hamiltonians.spin_flip` explains.

References:
    A. A. Holmes, N. M. Tubman and C. J. Umrigar, J. Chem. Theory Comput. 12, 3674 (2016).
    A. A. Holmes, C. J. Umrigar and S. Sharma, J. Chem. Phys. 147, 164111 (2017), for excited
        states.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from qiskit_canoe._utils.davidson import Eigenpairs
from qiskit_canoe._utils.davidson_subspace import Projector
from qiskit_canoe._utils.progress import Progress, silent
from qiskit_canoe.errors import InputError, ResourceError
from qiskit_canoe.hamiltonians.determinants import Determinants, distinct, locate
from qiskit_canoe.hamiltonians.operators import SMALLEST_PAIRED, Projection
from qiskit_canoe.hamiltonians.protocol import Hamiltonian
from qiskit_canoe.hamiltonians.spin_flip import SpinFlip
from qiskit_canoe.selected_ci.parity import lowest_states

Completion = Callable[[Determinants], Determinants]
Restriction = Callable[[Determinants], Projector]

# Selection ends when a pass adds less than this share, since each pass costs a whole solve.
# In benchmarks/sensitivity/selection.py, 0 to 1 % give identical figures, so its small problems may
# never reach this limit.
_SETTLED_GROWTH = 1e-3
# The residual norms of Davidson's method. A pass needs only the rough size of each coefficient.
_FINAL_RESIDUAL = 1e-6
_PASS_RESIDUAL = 1e-3
# Up to this size a solve is cheap. So every pass is then solved as tightly as the last one, and
# looks for lower states of other symmetry.
_SMALL_SET = 5000
# Mappers drop Pauli terms under 1e-8, which leaves couplings of about that size between sectors.
_WEAKEST_COUPLING = 1e-7
_LEAST_ENERGY_DROP = 1e-9  # A smaller drop, in hartree, is a move between degenerate states.
# A set is paired if that enlarges it by no more than this share. One that lacks more partners holds
# a state of broken symmetry, such as opposed local spins, which would gain little from them.
# In benchmarks/sensitivity/engine.py, 0.1 leaves triplet O2 unpaired, 0.5 changes nothing, and 1
# doubles the set of a Hubbard chain for no gain.
_MOST_UNPAIRED = 0.25

# A selection to a size takes at least this many passes, because the first finds only the start's
# neighbours, however many those are.
_LEAST_PASSES = 3
# On the way to that size, the threshold falls by this factor whenever the growth slows down.
# In benchmarks/sensitivity/selection.py, 1.5 to 5 give identical figures, but its problems are so
# small that every factor may reach the same set.
_THRESHOLD_STEP = 2.5


@dataclass(frozen=True, eq=False)
class Selection:
    """A selected space and the lowest states in it.

    Attributes:
        determinants: The determinants, in falling order of their weight summed over the roots.
        energies: The eigenvalues, in rising order. There are fewer than were asked for if the space
            holds fewer states.
        vectors: The eigenvectors, one in each column.
        matrix: The Hamiltonian projected onto ``determinants``, in their order.
        residual: The largest residual norm of the eigenpairs.
        converged: Whether that residual met the eigensolver's tolerance.
    """

    determinants: Determinants
    energies: NDArray[np.float64]
    vectors: NDArray
    matrix: LinearOperator
    residual: float
    converged: bool


def heat_bath(
    hamiltonian: Hamiltonian,
    start: Determinants,
    *,
    epsilon: float,
    num_roots: int = 1,
    max_determinants: int | None = None,
    complete: Completion | None = None,
    restrict: Restriction | None = None,
    progress: Progress = silent,
) -> Selection:
    """Select and diagonalise in turn, until a pass adds less than 0.1 % to the set.

    Args:
        hamiltonian: The Hamiltonian.
        start: The first determinants, which are all kept.
        epsilon: The threshold on ``|H_ai c_i|``. Zero takes all that is connected to ``start``.
        num_roots: The number of states to select for. The default is one.
        max_determinants: The size at which to stop, taking the strongest candidates of the last
            pass. A paired set may stop one short of it. By default there is no limit.
        complete: A function that returns a superset of a set, such as its closure under spin flips.
            By default nothing is added.
        restrict: A function that returns, for a set, the projector onto the wanted states. By
            default all states are wanted.
        progress: A function that is told the size of the set after each pass.

    Returns:
        The selected determinants and the lowest states in their span.

    Raises:
        InputError: ``epsilon`` is negative or not finite, or ``start`` is empty or larger than
            ``max_determinants``.
        ResourceError: The set does not fit in memory.
    """
    if not 0 <= epsilon < np.inf:
        raise InputError(f"epsilon must be zero or a positive number, not {epsilon}.")
    space = _Space(hamiltonian, start, num_roots, complete, restrict)
    if max_determinants is not None and max_determinants < len(space):
        raise InputError(
            f"max_determinants={max_determinants} is fewer than the {len(space)} to start from."
        )
    return _grow_until_settled(space, epsilon, max_determinants, progress)


def heat_bath_ladder(
    hamiltonian: Hamiltonian,
    start: Determinants,
    epsilons: Sequence[float],
    *,
    num_roots: int,
    complete: Completion | None,
    restrict: Restriction | None,
    progress: Progress,
) -> Iterator[Selection]:
    """Select at each of several thresholds, growing one set and one matrix throughout.

    The arguments are those of :func:`heat_bath`, but ``epsilons`` lists the thresholds in falling
    order. One :class:`Selection` is yielded for each.
    """
    space = _Space(hamiltonian, start, num_roots, complete, restrict)
    for epsilon in epsilons:
        yield _grow_until_settled(space, epsilon, None, progress)


def _grow_until_settled(
    space: "_Space", epsilon: float, max_determinants: int | None, progress: Progress
) -> Selection:
    """Add passes at one threshold until the set stops growing or is full."""
    while True:
        new = space.candidates(epsilon)
        full = False
        if max_determinants is not None and len(space) + len(new) > max_determinants:
            full = True
            new = space.strongest(epsilon, new, max_determinants - len(space))
        last = full or len(new) <= (_SETTLED_GROWTH * len(space) if epsilon else 0)
        before = space.states
        space.add(new, final=last)
        progress("selecting", len(space), None)
        if full or (last and not _found_lower_state(before, space.states)):
            return space.selection()


def _found_lower_state(before: Eigenpairs, after: Eigenpairs) -> bool:
    """Whether a solve moved to a state of other symmetry, for which the set has yet to grow."""
    count = len(before.values)
    overlap = np.linalg.norm(before.vectors.conj().T @ after.vectors[: len(before.vectors)]) ** 2
    return bool(
        overlap < count - 0.5 and (before.values - after.values[:count]).max() > _LEAST_ENERGY_DROP
    )


def heat_bath_to_size(
    hamiltonian: Hamiltonian,
    start: Determinants,
    *,
    size: int,
    num_roots: int = 1,
    complete: Completion | None = None,
    restrict: Restriction | None = None,
) -> Selection:
    """Select at a falling threshold, until the set has at least ``size`` determinants.

    The other arguments are those of :func:`heat_bath`. The set is smaller only if no more
    determinants are connected to ``start``.
    """
    space = _Space(hamiltonian, start, num_roots, complete, restrict)
    epsilon = space.coupling / 8
    passes = 0
    while len(space) < size or passes < _LEAST_PASSES:
        new = space.candidates(epsilon)
        if len(new) == 0 and len(space) >= size:
            break
        if len(new) == 0 and (epsilon == 0 or space.is_closed()):
            break
        if len(new) < len(space) / 2 and len(space) + len(new) < size:
            epsilon = epsilon / _THRESHOLD_STEP if epsilon > 1e-6 * space.weakest_coupling else 0.0
        if len(new):
            space.add(new, final=False)
            passes += 1
    space.add(start[:0], final=True)
    return space.selection()


def _by_weight(determinants: Determinants, vectors: NDArray) -> NDArray[np.intp]:
    """Order by falling weight; weights equal to rounding go by basis-state index."""
    return np.lexsort((*determinants.T, -np.linalg.norm(vectors, axis=1).round(11)))


def _scales(hamiltonian: Hamiltonian, first: Determinants) -> tuple[float, float]:
    """Return the largest element out of a determinant, and the largest energy scale around it."""
    coupling = spread = 0.0
    for neighbours, column in hamiltonian.scatter(first, np.ones(1)):
        gaps = hamiltonian.diagonal(neighbours) - hamiltonian.diagonal(first)
        coupling = max(coupling, np.abs(column).max())
        spread = max(spread, coupling, np.abs(gaps).max())
    return coupling or 1.0, spread or 1.0


class _Space:
    """A growing set of determinants, with its matrix and its lowest states."""

    _matrix: LinearOperator

    def __init__(
        self,
        hamiltonian: Hamiltonian,
        start: Determinants,
        num_roots: int,
        complete: Completion | None,
        restrict: Restriction | None,
    ) -> None:
        if len(start) == 0:
            raise InputError("Selection needs at least one determinant to start from.")
        self._hamiltonian, self._num_roots = hamiltonian, num_roots
        self._complete, self._restrict = complete, restrict
        self.coupling, spread = _scales(hamiltonian, start[:1])
        # The fixed tolerances are in hartree; an operator in smaller units shrinks them.
        self._unit = min(1.0, 10 * spread)
        self.weakest_coupling = _WEAKEST_COUPLING * self._unit
        self.determinants = distinct(start)
        if complete is not None:
            self.determinants = distinct(np.concatenate([start, complete(self.determinants)]))
        flip: SpinFlip | None = getattr(hamiltonian, "spin_flip", None)
        self._flip = flip if flip is not None and flip.keeps_counts(self.determinants) else None
        self._project()
        self._lowest_cutoffs = np.full(len(self), np.inf)  # No determinant has been searched from.
        self.states = self._solve(None, _FINAL_RESIDUAL, guard_root=True)

    def __len__(self) -> int:
        return len(self.determinants)

    def is_closed(self) -> bool:
        """Whether nothing outside is connected to the set."""
        if len(self) > _SMALL_SET:  # too costly to ask; epsilon will reach zero instead
            return False
        return len(self._connected(self._cutoffs(0.0))) == 0

    def candidates(self, epsilon: float) -> Determinants:
        """Return the determinants that a pass adds. The caller must add them, or stop.

        A determinant is searched from again only if its cutoff is lower than it has ever been.
        """
        cutoffs = self._cutoffs(epsilon)
        fresh = cutoffs < self._lowest_cutoffs
        np.copyto(self._lowest_cutoffs, cutoffs, where=fresh)
        cutoffs[~fresh] = np.inf
        return self._completed(self._connected(cutoffs))

    def strongest(self, epsilon: float, candidates: Determinants, room: int) -> Determinants:
        """Return at most ``room`` of the candidates, by bisecting for a threshold that fits."""
        low = max(epsilon, 1e-6 * self.weakest_coupling)
        high, fitting = 1e4 * max(low, self.coupling), candidates[:0]
        while high > 1.01 * low and len(fitting) < room:
            middle = np.sqrt(low * high)
            found = self._completed(self._connected(self._cutoffs(middle)))
            if len(found) > room:
                low, candidates = middle, found
            else:
                high, fitting = middle, found
        if self._complete is not None:
            return fitting
        chosen = distinct(np.concatenate([fitting, candidates]))[:room]
        if self._flip is None or self._partners is None:
            return chosen
        return chosen[locate(chosen, self._flip(chosen)) >= 0]

    def add(self, new: Determinants, *, final: bool) -> None:
        """Extend the set and solve again: roughly, unless this is the ``final`` solve."""
        self.determinants = np.concatenate([self.determinants, new])
        self._lowest_cutoffs = np.concatenate([self._lowest_cutoffs, np.full(len(new), np.inf)])
        guess = np.pad(self.states.vectors, ((0, len(new)), (0, 0)))
        careful = final or len(self) <= _SMALL_SET
        tolerance = _FINAL_RESIDUAL if careful else _PASS_RESIDUAL
        if isinstance(self._matrix, Projection) and not self._has_become_paired():
            # If what earlier passes stored leaves no room, build again below and store less.
            with suppress(ResourceError):
                self._matrix = self._matrix.extended(new) if len(new) else self._matrix
                self.determinants = self._matrix.determinants  # so as to hold one copy
                self._diagonal = self._matrix.diagonal()
                self.states = self._solve(guess, tolerance, guard_root=careful)
                return
        del self._matrix
        self._project()
        self.states = self._solve(guess, tolerance, guard_root=careful)

    def selection(self) -> Selection:
        """Return the set in falling order of weight."""
        order = _by_weight(self.determinants, self.states.vectors)
        if isinstance(self._matrix, Projection):
            matrix = self._matrix.reordered(order)
            determinants = matrix.determinants
        else:
            determinants = self.determinants[order]
            matrix = self._hamiltonian.project(determinants)
        states = self.states
        residual = float(states.residuals.max())
        return Selection(
            determinants, states.values, states.vectors[order], matrix, residual, states.converged
        )

    @property
    def _partners(self) -> NDArray[np.int32] | None:
        """Where each determinant's spin-flipped partner stands, if the matrix is paired."""
        if self._flip is None or not isinstance(self._matrix, Projection):
            return None
        return self._matrix.partners

    def _has_become_paired(self) -> bool:
        """Whether the set is paired but its matrix is not, so that a new one would be smaller."""
        if self._flip is None or self._partners is not None or len(self) <= SMALLEST_PAIRED:
            return False
        return self._flip.partners(self.determinants) is not None

    def _project(self) -> None:
        self._matrix = self._hamiltonian.project(self.determinants)
        self._diagonal = self._hamiltonian.diagonal(self.determinants)

    def _cutoffs(self, epsilon: float) -> NDArray[np.float64]:
        """The size that an element out of each determinant must exceed."""
        if epsilon == 0:
            return np.full(len(self), self.weakest_coupling)
        weights = np.abs(self.states.vectors).max(axis=1)
        return np.maximum(epsilon / np.maximum(weights, 1e-100), self.weakest_coupling)

    def _connected(self, cutoffs: NDArray) -> Determinants:
        """Return the outside determinants that an element above its cutoff leads to.

        A paired set searches from one of each two partners, and leaves the rest to completion.
        """
        weights = 1 / cutoffs
        if (partners := self._partners) is not None:
            np.maximum(weights, weights[partners], out=weights)
            weights[np.arange(len(self), dtype=partners.dtype) < partners] = 0.0
        return self._hamiltonian.connected(self.determinants, weights, 1.0)

    def _completed(self, new: Determinants) -> Determinants:
        """Return the new determinants with all that completion adds and the set still lacks."""
        if len(new) == 0:
            return new
        new = self._with_partners(new)
        if self._complete is None:
            return new
        closed = distinct(np.concatenate([new, self._complete(new)]))
        return closed[locate(self.determinants, closed) < 0]

    def _with_partners(self, new: Determinants) -> Determinants:
        """Return the new determinants with those that would pair the grown set, if that pays."""
        if self._flip is None or len(self) + len(new) <= SMALLEST_PAIRED:
            return new
        if self._partners is not None:  # Partners stand side by side, so a cut parts two at most.
            return distinct(np.hstack([new, self._flip(new)]).reshape(-1, new.shape[1]))
        grown = np.concatenate([self.determinants, new])
        flipped = self._flip(grown)
        lacking = flipped[locate(grown, flipped) < 0]
        return new if len(lacking) > _MOST_UNPAIRED * len(grown) else np.concatenate([new, lacking])

    def _solve(self, guess: NDArray | None, tolerance: float, *, guard_root: bool) -> Eigenpairs:
        return lowest_states(
            self._matrix,
            self._diagonal,
            num_roots=self._num_roots,
            guess=guess,
            tolerance=tolerance * self._unit,
            project=self._restrict(self.determinants) if self._restrict else None,
            guard_root=guard_root,
        )
