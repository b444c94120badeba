"""The best set of a given size: grow past that size, rank by energy, prune, and repeat.

Heat-bath CI looks at one matrix element at a time, and never gives a determinant up. Here an
outside determinant ``a`` is judged by what it would gain, and a member ``i`` by what its loss would
cost::

    gain_a = (Σ_i H_ai c_i)² / (H_aa - E)        cost_i = c_i² (H_ii - E) / (1 - c_i²)

With several roots, each is summed over them. TrimCI also grows and prunes in turn: H. Zhang and
M. Otten, arXiv:2511.14734. These energies rank better than the amplitudes alone where the gaps
differ much, as those of core electrons do.

A small set is often lowest if it breaks the symmetry between the spins, and a large one if it keeps
it. No single determinant gains by changing from one kind to the other, so both are grown side by
side. :mod:`.spin_pairs` restores the symmetry.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe._utils.davidson import Eigenpairs
from qiskit_canoe._utils.progress import Progress, silent
from qiskit_canoe.errors import InputError
from qiskit_canoe.hamiltonians.determinants import Determinants, locate
from qiskit_canoe.hamiltonians.operators import SMALLEST_PAIRED
from qiskit_canoe.hamiltonians.protocol import Hamiltonian
from qiskit_canoe.hamiltonians.spin_flip import SpinFlip
from qiskit_canoe.selected_ci.heat_bath import Selection, heat_bath_to_size
from qiskit_canoe.selected_ci.parity import lowest_states
from qiskit_canoe.selected_ci.spin_pairs import flip_overlaps, in_other_parity, symmetrised
from qiskit_canoe.selected_ci.target import Target

# benchmarks/sensitivity/selection.py varies the passes on the way, the settled share and the
# screening, which move its energies by 0.01 mHa at most. The other limits bind only on large sets.

# Every pass ranks at least this many determinants, so that a small set is cut from a sound state.
_LEAST_GROWN = 1000
# A set grows to twice its size before it is pruned. A large one adds only a share of its size, or
# the number below, since memory limits it and the gains already rank its candidates well.
_LARGE_SURPLUS_SHARE = 0.2
_FULL_SURPLUS = 100_000
# Several passes at one size let slow, collective changes of the state catch up. They are made
# while they are cheap: as many as hold this many determinants in all, up to a limit.
_PASS_BUDGET = 600_000
_PASSES_ON_THE_WAY = 3
_PASSES_AT_THE_END = 10
# The passes at the last size end once one gains this share of what pruning costs.
_SETTLED_SHARE = 0.01
# Terms are screened at this share of the median coupling that holds a member in the set. The
# threshold then falls by the factor until there are enough candidates for each place.
_SCREENING_SHARE = 0.1
_SCREENING_STEP = 4
_CANDIDATES_PER_PLACE = 1.5
# Mappers drop Pauli terms under 1e-8, which leaves couplings of about that size between sectors.
_WEAKEST_COUPLING = 1e-7
# The residual norms of Davidson's method, for a ranking and for the result. An energy's error is
# the square of the residual over the gap to the next state.
_PASS_RESIDUAL = 3e-4
_FINAL_RESIDUAL = 1e-5
# Up to this size a solve is cheap, so it is always tight and looks for states of other symmetry.
_SMALL_SET = 5000
_SMALL_RESIDUAL = 1e-6
# A state has a parity already if its overlap with its spin-flipped image is this large in size.
# Its set then loses nothing by being paired, so no unpaired one is grown beside it.
_UNBROKEN_OVERLAP = 0.99
# A restored symmetry must gain more than the error of a rough solve. Otherwise, two sectors that H
# does not connect, and that the flip exchanges, could be mixed for no gain.
_LEAST_RESTORING_GAIN = 1e-5


def best_determinants(
    hamiltonian: Hamiltonian, target: Target, count: int, progress: Progress = silent
) -> Selection:
    """Search for the ``count`` determinants whose lowest states have the lowest energy.

    Args:
        hamiltonian: The Hamiltonian.
        target: The wanted states. Its start may be pruned like any other determinant.
        count: The size of the set.
        progress: A function that is told the size of the set after each pass.

    Returns:
        The set in falling order of weight, and its states. It is smaller than ``count`` if no more
        determinants matter, or if the next determinants must be added together and do not fit.

    Raises:
        InputError: ``count`` is too small to hold the target's states.
        ResourceError: The set does not fit in memory.
    """
    return best_among([(hamiltonian, target)], count, progress)[1]


def best_among(
    choices: Sequence[tuple[Hamiltonian, Target]], count: int, progress: Progress = silent
) -> tuple[int, Selection]:
    """Search for the best set in several kinds of orbitals at once.

    Each choice is a Hamiltonian and a target, which describe the same states in their own orbitals.
    The position of the best choice is returned, and its set, as :func:`best_determinants` gives it.
    """
    routes = [_Route(index, *_Search.begin(*choice)) for index, choice in enumerate(choices)]
    first = min(len(route.states.determinants) for route in routes)
    has_branched = False
    for size in [*_sizes_below(count, first), count]:
        if size > SMALLEST_PAIRED and not has_branched:
            routes = [branch for route in routes for branch in route.branches(size)]
            has_branched = True
        advance = _Route.finished if size == count else _Route.advanced
        routes = [advance(route, size, progress) for route in routes]
        if has_branched:
            # Symmetry pays more as a set grows, so a set without it never regains the lead.
            leader = min(routes, key=_Route.standing)
            routes = [route for route in routes if route is leader or route.is_paired]
    leader = min(routes, key=_Route.standing)
    del routes
    return leader.choice, leader.search.selection(leader.states)


def _sizes_below(count: int, first: int) -> list[int]:
    """Return the sizes on the way from ``first`` to ``count``, each twice the one before."""
    steps = max(math.ceil(math.log2(count / first)), 1)
    return [count >> step for step in range(steps - 1, 0, -1)]


def _passes(size: int, most: int) -> int:
    return min(max(_PASS_BUDGET // size, 1), most)


@dataclass(frozen=True, eq=False)
class _States:
    """A set, the diagonal of H on it, and estimates of its lowest eigenpairs."""

    determinants: Determinants
    diagonal: NDArray[np.float64]
    energies: NDArray[np.float64]
    vectors: NDArray

    @property
    def energy(self) -> float:
        return float(self.energies.mean())

    @property
    def gaps(self) -> NDArray[np.float64]:
        return np.abs(self.diagonal[:, None] - self.energies)

    def only(self, rows: NDArray[np.intp]) -> "_States":
        """Return some of the determinants, with the amplitudes and energies of the whole set."""
        kept = self.determinants[rows], self.diagonal[rows]
        return _States(*kept, self.energies, self.vectors[rows])


@dataclass(frozen=True, eq=False)
class _Route:
    """One of the sets that are grown side by side.

    Attributes:
        choice: The position of its Hamiltonian among the choices.
        search: The steps by which it grows.
        states: The set so far.
        is_paired: Whether it grows and is pruned by pairs of spin-flipped partners.
    """

    choice: int
    search: "_Search"
    states: _States
    is_paired: bool = False

    def standing(self) -> float:
        """Return the energy by which routes are compared. A large set's is that before pruning."""
        handicap = 0.0 if self.search.restored is None else _LEAST_RESTORING_GAIN
        return self.states.energy + self.search.unit * handicap

    def branches(self, size: int) -> list["_Route"]:
        """Return the routes worth following to ``size``: this one, a paired one, or both."""
        search, target = self.search, self.search.target
        determinants, vectors = self.states.determinants, self.states.vectors
        flip: SpinFlip | None = getattr(search.hamiltonian, "spin_flip", None)
        is_exhausted = len(determinants) < size // 2
        if flip is None or not flip.keeps_counts(determinants) or is_exhausted:
            return [self]
        if target.spin is not None:  # Its groups hold the partners already.
            return [self]
        is_broken = np.abs(flip_overlaps(flip, determinants, vectors)).min() < _UNBROKEN_OVERLAP
        if is_broken and target.num_roots > 1:  # Two such roots may have the same projection.
            return [self]
        search = replace(search, target=target.paired(flip), restored=flip if is_broken else None)
        states = search.solved(*symmetrised(flip, determinants, vectors))
        paired = _Route(self.choice, search, states, is_paired=True)
        return [self, paired] if is_broken else [paired]

    def advanced(self, size: int, progress: Progress) -> "_Route":
        """Grow to a size on the way."""
        search, states = self.search, self.states
        for _ in range(_passes(size, _PASSES_ON_THE_WAY)):
            states = search.pruned(search.grown(states, size), size)
            progress("selecting", len(states.determinants), None)
        return replace(self, states=states)

    def finished(self, size: int, progress: Progress) -> "_Route":
        """Grow to the last size, and exchange determinants until the energy settles."""
        search, states, best = self.search, self.states, None
        passes = _passes(size, _PASSES_AT_THE_END)
        for _ in range(passes):
            grown = search.grown(states, size)
            states = search.pruned(grown, size)
            progress("selecting", len(states.determinants), None)
            if passes > 1:
                states = search.solved(states.determinants, states.vectors)
            gain = math.inf if best is None else best.energy - states.energy
            if best is None or gain > 0:
                best = states
            if gain <= _SETTLED_SHARE * (states.energy - grown.energy):
                break
        assert best is not None
        return replace(self, states=best)


@dataclass(frozen=True, eq=False)
class _Search:
    """The steps of the search.

    Attributes:
        hamiltonian: The Hamiltonian.
        target: The wanted states.
        unit: What the fixed tolerances are multiplied by. It is 1 for an operator in hartree, and
            less for one in smaller units.
        restored: The spin flip, if the state had broken that symmetry before its set was paired.
            Its two parities then lie close together, and every pass solves for both.
    """

    hamiltonian: Hamiltonian
    target: Target
    unit: float
    restored: SpinFlip | None = None

    @classmethod
    def begin(cls, hamiltonian: Hamiltonian, target: Target) -> tuple["_Search", _States]:
        """Return the search, and the heat-bath selection from which it begins."""
        found = heat_bath_to_size(
            hamiltonian,
            target.start,
            size=_LEAST_GROWN,
            num_roots=target.num_roots,
            complete=target.complete,
            restrict=target.restrict,
        )
        diagonal = hamiltonian.diagonal(found.determinants)
        first = _States(found.determinants, diagonal, found.energies, found.vectors)
        return cls(hamiltonian, target, min(1.0, 10 * float(first.gaps.max())) or 1.0), first

    def solved(self, determinants: Determinants, guess: NDArray) -> _States:
        """Diagonalise H on a set, roughly if the set is large."""
        found = self._solve(determinants, guess, is_last=False)
        diagonal = self.hamiltonian.diagonal(determinants)
        return _States(determinants, diagonal, found.energies, found.vectors)

    def selection(self, states: _States) -> Selection:
        """Return a set in falling order of weight, tightly solved."""
        weights = np.linalg.norm(states.vectors, axis=1).round(11)
        states = states.only(np.lexsort((*states.determinants.T, -weights)))
        return self._solve(states.determinants, states.vectors, is_last=True)

    def grown(self, states: _States, size: int) -> _States:
        """Add the best outside determinants, until there are well over ``size``, and solve."""
        surplus = max(min(size, _FULL_SURPLUS), round(_LARGE_SURPLUS_SHARE * size))
        room = max(size + surplus, _LEAST_GROWN) - len(states.determinants)
        if room <= 0:
            return states
        candidates, amplitudes, gains = self._candidates(states, room)
        rows = self.target.best_rows(candidates, gains, room)
        new = self.target.completed(candidates[rows]) if len(rows) else candidates[rows]
        guess = np.zeros((len(new), amplitudes.shape[1]), amplitudes.dtype)
        guess[locate(new, candidates[rows])] = amplitudes[rows]
        del candidates, amplitudes, gains
        determinants = np.concatenate([states.determinants, new])
        return self.solved(determinants, np.concatenate([states.vectors, guess]))

    def pruned(self, states: _States, size: int) -> _States:
        """Keep the ``size`` determinants that cost most to lose. At most half go at once."""
        while len(states.determinants) > size:
            weights = np.abs(states.vectors) ** 2
            costs = np.sum(weights * states.gaps / np.maximum(1 - weights, 1e-12), axis=1)
            costs[weights.argmax(axis=0)] = np.inf  # Each root keeps its leading determinant.
            room = max(size, len(states.determinants) // 2)
            rows = self.target.best_rows(states.determinants, costs, room)
            if len(rows) < self.target.num_roots:
                raise self._too_few(size)
            states = states.only(rows)
            if room > size:
                states = self.solved(states.determinants, states.vectors)
        return states

    def _candidates(self, states: _States, room: int) -> tuple[Determinants, NDArray, NDArray]:
        """Return outside determinants, with their first-order amplitudes and their gains."""
        weakest = self.unit * _WEAKEST_COUPLING
        couplings = (np.abs(states.vectors) * states.gaps).max(axis=1)
        threshold = max(_SCREENING_SHARE * float(np.median(couplings)), weakest)
        while True:
            found = [(states.determinants[:0], states.vectors[:0], np.empty(0))]
            batches = self.hamiltonian.scatter(states.determinants, states.vectors, threshold)
            for outside, residuals in batches:
                coupled = np.abs(residuals).max(axis=1) > weakest
                outside, residuals = outside[coupled], residuals[coupled]
                # A two-level problem gives the first-order amplitude, but never more than 1.
                halves = np.abs(self.hamiltonian.diagonal(outside)[:, None] - states.energies) / 2
                amplitudes = -residuals / (halves + np.hypot(halves, np.abs(residuals)) + weakest)
                found.append((outside, amplitudes, np.abs(amplitudes * residuals).sum(axis=1)))
            outside, amplitudes, gains = map(np.concatenate, zip(*found, strict=True))
            if len(outside) >= _CANDIDATES_PER_PLACE * room or threshold == weakest:
                return outside, amplitudes, gains
            threshold = max(threshold / _SCREENING_STEP, weakest)

    def _solve(self, determinants: Determinants, guess: NDArray, *, is_last: bool) -> Selection:
        """Find the lowest states of a set, from a guess."""
        matrix, is_small = self.hamiltonian.project(determinants), len(determinants) <= _SMALL_SET
        diagonal = self.hamiltonian.diagonal(determinants)
        tolerance = _FINAL_RESIDUAL if is_last else _PASS_RESIDUAL
        # A solve stays in the symmetry of its guess, but states can change places as a set grows.
        # So the last one looks for any state among several roots, and under a single root for one
        # of the other parity, unless a total spin or the passes have settled the parity.
        guard_root = is_small or (is_last and self.target.num_roots > 1)
        guard_parity = is_last and self.restored is None and self.target.spin is None

        def lowest_from(guess: NDArray) -> Eigenpairs:
            norms = np.linalg.norm(guess, axis=0)  # Only unit vectors show their parity.
            return lowest_states(
                matrix,
                diagonal,
                num_roots=self.target.num_roots,
                guess=guess / np.where(norms > 0, norms, 1),
                tolerance=self.unit * (_SMALL_RESIDUAL if is_small else tolerance),
                project=self.target.projector(determinants),
                guard_root=guard_root,
                guard_parity=guard_parity,
            )

        pairs = lowest_from(guess)
        if self.restored is not None and not is_last:
            other = lowest_from(in_other_parity(self.restored, determinants, pairs.vectors))
            pairs = min(pairs, other, key=lambda each: each.values[0])
        if len(pairs.values) < self.target.num_roots:
            raise self._too_few(len(determinants))
        residual = float(pairs.residuals.max())
        return Selection(
            determinants, pairs.values, pairs.vectors, matrix, residual, pairs.converged
        )

    def _too_few(self, size: int) -> InputError:
        return InputError(
            f"{size:,} determinants are too few for the roots and the spin that were asked for. "
            "Ask for more determinants or fewer roots."
        )
