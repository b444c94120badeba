"""The search for a lower state than the one that grows from the reference.

A selection never leaves the symmetry sector of its start, and seldom its spin. So the reference is
compared with the best determinants of other sectors and spins, in rounds of short selections with
PT2. The *leader* is the best candidate that may become the reference. A candidate is dropped once
it is clearly above the leader. The others go on with more determinants or, where poor orbitals make
that slow, in natural orbitals of their own.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe._utils.warning_log import WarningText
from qiskit_canoe.hamiltonians.determinants import Determinants, distinct, from_bits, to_bits
from qiskit_canoe.hamiltonians.integrals import IntegralHamiltonian
from qiskit_canoe.hamiltonians.observables.natural_orbitals import irreps_of
from qiskit_canoe.hamiltonians.problem import Problem
from qiskit_canoe.hamiltonians.symmetry.encoding import overlap_parities
from qiskit_canoe.hamiltonians.symmetry.sector import orbital_parities
from qiskit_canoe.selected_ci.pt2 import pt2_work
from qiskit_canoe.selected_ci.starts.candidate import (
    DOMINANT_WEIGHT,
    IMMATERIAL_GAP,
    Candidate,
    TermCounter,
    grow,
    in_natural_orbitals,
    rotation_work,
)
from qiskit_canoe.selected_ci.starts.disproof import floor_of
from qiskit_canoe.selected_ci.starts.ground_state import lowest_of_search
from qiskit_canoe.selected_ci.starts.local_spins import has_opposed_spins, other_basins
from qiskit_canoe.selected_ci.starts.reference import (
    Landscape,
    Occupation,
    electrons_in,
    shell_string,
)
from qiskit_canoe.warnings import LowerStateWarning

# The heat-bath threshold and the most determinants of each round.
_ROUNDS = ((1e-2, 100), (2e-3, 500), (4e-4, 2500), (5e-5, 10000))

# These limit the cost, counted in matrix elements. A search that they cut short warns of any
# candidate that may still be lower.
_MAX_ROUND_WORK = 1.5e8  # For all the corrections of one round, before screening.
_MAX_SCREENED_WORK = 1.5e7  # For all rounds together, after screening.
_ROOT_SEARCH_SIZE = 12_500  # The most determinants that the search for the lowest state holds.
_CHEAP_WORK = 5e6  # A round this cheap is run even to order states within chemical accuracy.

# How many other symmetry sectors are tried, since the lowest diagonal may not lead lowest.
# In benchmarks/sensitivity/selection.py, 14 gains nothing, but 3 misses the ground state of C2.
_OTHER_SECTORS = 7
# How many more starts are tried in the closed shell's own sector, for states that a non-Abelian
# symmetry hides. They are chosen among the determinants with small amplitudes in every candidate.
_HIDDEN_STARTS = 2
_SMALL_AMPLITUDE = 0.1


def settle_reference(problem: Problem, *, keep: NDArray[np.bool_] | None = None) -> Problem:
    """Move the reference to the lowest state found, and warn of any that may be lower still.

    The electron counts never change. The search is a heuristic: it tries the few lowest
    determinants of other symmetries and of other spin projections.

    Args:
        problem: The problem, whose reference should be a determinant of low diagonal energy.
        keep: Parities of spin orbitals, one in each row, that the new reference must share with the
            old one. By default it may have any spatial symmetry.

    Returns:
        The problem with the new reference, and with any ``LowerStateWarning`` added to its
        warnings. A problem that is a Pauli sum is returned as it is.
    """
    hamiltonian = problem.hamiltonian
    if not isinstance(hamiltonian, IntegralHamiltonian):
        return problem
    reference = to_bits(problem.reference, hamiltonian.num_qubits)[0]

    def is_eligible(candidate: Candidate) -> bool:
        keeps_parities = keep is None or _same_parities(candidate.start, reference, keep)
        return keeps_parities and candidate.electrons == electrons_in(reference)

    parities = orbital_parities(hamiltonian)
    usual, opposed = _first_round(hamiltonian, parities, reference)
    candidates = _later_rounds(hamiltonian, parities, usual + opposed, is_eligible)
    leader = _leader([candidate for candidate in candidates if is_eligible(candidate)])
    if leader.weight < DOMINANT_WEIGHT:
        leader = _lower_in_another_sector(replace(problem, kept_parities=keep), leader, parities)
    warnings = _lower_state_warnings(
        leader, [candidate for candidate in candidates if _may_be_lower(candidate, leader)]
    )
    if any(leader.start is candidate.start for candidate in opposed):
        warnings += _far_apart_warnings(leader, usual, candidates, parities)
    return replace(
        problem,
        reference=_representative(leader),
        warnings=(*problem.warnings, *warnings),
        settled=keep is None,
    )


def _lower_in_another_sector(
    problem: Problem, leader: Candidate, parities: NDArray[np.bool_]
) -> Candidate:
    """Return the lowest state of a search with several roots, if it outdoes the leader's sector.

    Where no determinant dominates, each sector holds many close states, and its one candidate may
    have grown into a high one.
    """
    hamiltonian = leader.frame.hamiltonian
    if pt2_work(hamiltonian, _ROOT_SEARCH_SIZE) > _MAX_ROUND_WORK:
        return leader
    state = lowest_of_search(problem, None)
    start = to_bits(state.reference, hamiltonian.num_qubits)[0]
    is_lower = state.energy + IMMATERIAL_GAP < leader.energy + leader.error
    if not is_lower or _same_parities(start, leader.start, parities):
        return leader
    # The same search in the leader's sector makes the comparison fair.
    own = replace(problem, reference=from_bits(leader.start), kept_parities=parities)
    if state.energy + IMMATERIAL_GAP > lowest_of_search(own, None).energy:
        return leader
    frame = replace(leader.frame, determinants=state.determinants, vectors=state.vector[:, None])
    return Candidate(start, replace(frame, energy=state.energy), state.energy, state.error)


def in_reference_sector(problem: Problem, reference: Determinants) -> bool:
    """Tell whether a determinant is in the same symmetry sector as a molecule's reference.

    Args:
        problem: The problem.
        reference: One packed determinant, such as the reference of a stored run.

    Returns:
        Whether their electron counts and spatial symmetry agree. It is false for a Pauli sum.
    """
    hamiltonian = problem.hamiltonian
    if not isinstance(hamiltonian, IntegralHamiltonian):
        return False
    moved = overlap_parities(reference ^ problem.reference, orbital_parities(hamiltonian))
    return bool(problem.sector().contains(reference)[0] and not moved.any())


def _same_parities(first: Occupation, second: Occupation, parities: NDArray[np.bool_]) -> bool:
    return not ((parities & (first ^ second)).sum(axis=1) % 2).any()


def _open_shells(occupation: Occupation) -> int:
    return int(np.logical_xor(*occupation.reshape(2, -1)).sum())


def _spin_excess(candidate: Candidate) -> int:
    alpha, beta = candidate.electrons
    return abs(alpha - beta)


def _later_rounds(
    hamiltonian: IntegralHamiltonian,
    parities: NDArray[np.bool_],
    candidates: list[Candidate],
    is_eligible: Callable[[Candidate], bool],
) -> list[Candidate]:
    """Run the later rounds while they are needed and affordable. Return the candidates left."""
    terms = TermCounter(hamiltonian)
    work_left = _MAX_SCREENED_WORK
    decided: list[Candidate] = []
    for epsilon, size in _ROUNDS[1:]:
        eligible = [each for each in candidates if is_eligible(each)]
        leader = _leader(eligible)
        candidates = [leader, *(each for each in candidates if _may_be_lower(each, leader))]
        # Once another spin is clearly below a sound leader, more work would not change the warning.
        other_spin_is_lower = any(
            all(other.is_clearly_below(each) for each in eligible) for other in candidates
        )
        if other_spin_is_lower and leader.weight >= DOMINANT_WEIGHT:
            decided += [each for each in candidates if each.electrons != leader.electrons]
            candidates = [each for each in candidates if each.electrons == leader.electrons]

        work = len(decided + candidates) * pt2_work(hamiltonian, size)
        cheap = work < _CHEAP_WORK
        order_is_open = any(
            _undecided(other, leader) or (cheap and not other.is_clearly_below(leader))
            for other in candidates[1:]
        )
        if not (order_is_open or (cheap and leader.weight < DOMINANT_WEIGHT)):
            break

        screened_work = sum(terms.in_next_round(each, epsilon, size) for each in candidates)
        affordable = min(screened_work, work_left)
        rotating_is_cheaper = len(candidates) * rotation_work(hamiltonian) < affordable
        if leader.frame.far_from_natural and rotating_is_cheaper and affordable > _CHEAP_WORK:
            irreps = irreps_of(parities)
            return decided + [in_natural_orbitals(each, irreps, *_ROUNDS[0]) for each in candidates]
        work_left -= screened_work
        if work > _MAX_ROUND_WORK or work_left < 0:
            break
        candidates = [
            grow(hamiltonian, each.start, each.determinants, epsilon, size) for each in candidates
        ]
    return decided + candidates


def _first_round(
    hamiltonian: IntegralHamiltonian, parities: NDArray[np.bool_], reference: Occupation
) -> tuple[list[Candidate], list[Candidate]]:
    """Return the candidates of low diagonal energy, and those with opposed local spins.

    The reference is the first of the former.
    """
    landscape, paired = Landscape(hamiltonian), Landscape(hamiltonian, paired=True)
    alpha, beta = electrons_in(reference)
    # Open shells have low diagonals, so a stretched bond's closed shell needs its own entry.
    closed = paired.lowest((alpha, beta))
    starts = [reference, closed]
    starts += list(landscape.lowest_by_symmetry(closed, parities)[: _OTHER_SECTORS + 1])
    outward = 1 if alpha >= beta else -1
    for lowest in _other_spins(landscape, landscape, reference, outward):
        starts += list(landscape.lowest_by_symmetry(lowest, parities)[:2])
    for lowest in _other_spins(paired, landscape, reference, -outward):
        # Spare open shells would let a start grow into the reference's own multiplet.
        best = paired.lowest_by_symmetry(lowest, parities)[:2]
        starts += [start for start in best if _open_shells(start) == _open_shells(lowest)]

    def from_start(start: Occupation) -> Candidate:
        return grow(hamiltonian, start, from_bits(start), *_ROUNDS[0])

    candidates = [
        from_start(start) for start in to_bits(distinct(from_bits(starts)), len(reference))
    ]
    # A non-Abelian symmetry can hide a state within a sector, as it hides a Delta beside a Sigma.
    nearby = landscape.neighbours(closed)
    nearby = nearby[~((nearby ^ closed).astype(float) @ parities.T % 2).any(axis=1)]
    for _ in range(_HIDDEN_STARTS):
        for candidate in candidates:
            nearby = nearby[np.abs(candidate.amplitudes(from_bits(nearby))) < _SMALL_AMPLITUDE]
        if len(nearby):
            candidates.append(from_start(nearby[0]))
            nearby = nearby[1:]
    if not (has_opposed_spins(reference) and candidates[0].frame.far_from_natural):
        return candidates, []
    fresh = [
        start
        for start in other_basins(hamiltonian, [reference, closed])
        if not any(np.array_equal(start, candidate.start) for candidate in candidates)
    ]
    return candidates, [from_start(start) for start in fresh]


def _other_spins(
    finder: Landscape, landscape: Landscape, reference: Occupation, step: int
) -> Iterator[Occupation]:
    """Yield the best determinant with one spin flipped, then more while the diagonal falls.

    Each flip adds ``step`` to the alpha count. ``finder`` finds the determinant, and ``landscape``
    gives its diagonal energy.
    """
    alpha, beta = electrons_in(reference)
    mostly_alpha, previous = alpha >= beta, np.inf
    while True:
        alpha, beta = alpha + step, beta - step
        mirrored = alpha != beta and (alpha > beta) != mostly_alpha
        if mirrored or min(alpha, beta) < 0 or 2 * max(alpha, beta) > len(reference):
            return
        lowest = finder.lowest((alpha, beta))
        energy = float(landscape.energies(lowest))
        if energy >= previous:
            return
        previous = energy
        yield lowest


def _leader(candidates: list[Candidate]) -> Candidate:
    """Return the lowest candidate or, of those that tie with it, the one most like its start."""
    # Of several starts that lead to one state, those with far less weight in it are dropped.
    candidates = [
        candidate
        for candidate in candidates
        if not any(
            other.weight > 2 * candidate.weight and other.same_state(candidate)
            for other in candidates
        )
    ]
    lowest = min(candidates, key=lambda candidate: candidate.energy + candidate.error)
    ceiling = lowest.energy + 3 * lowest.error
    close = [candidate for candidate in candidates if candidate.energy + candidate.error <= ceiling]
    close = [
        candidate
        for candidate in close
        if not lowest.is_clearly_below(candidate) or lowest.same_state(candidate)
    ]
    # The order decides between like weights, so the given reference is kept where it can be.
    heaviest = max(candidate.weight for candidate in close)
    return next(candidate for candidate in close if candidate.weight > 0.8 * heaviest)


def _representative(candidate: Candidate) -> Determinants:
    """Return the heaviest determinant, unless the SCF one or the start comes close to it."""
    size = len(candidate.start) // 2
    first_orbitals = (np.arange(size) < np.array(candidate.electrons)[:, None]).ravel()
    # A user expects the SCF determinant, so it is kept down to half of the largest amplitude. The
    # search's own start only breaks a near tie.
    for preferred, share in ((first_orbitals, 0.5), (candidate.start, 0.9)):
        if abs(candidate.amplitudes(from_bits(preferred))[0]) >= share * abs(candidate.vector[0]):
            return from_bits(preferred)
    return candidate.determinants[:1].copy()


def _may_be_lower(other: Candidate, leader: Candidate) -> bool:
    """Tell whether a candidate is another state than the leader, and is not clearly above it."""
    return not (other is leader or leader.is_clearly_below(other) or other.same_state(leader))


def _lower_state_warnings(leader: Candidate, others: list[Candidate]) -> list[str]:
    """Return at most two warnings: one of a state of another spin, and one of another symmetry."""
    warnings: dict[bool, str] = {}
    for other in sorted(others, key=lambda candidate: (-_spin_excess(candidate), candidate.energy)):
        gap = leader.energy - other.energy
        same_counts = other.electrons == leader.electrons
        floor = floor_of(other.energy, other.error)
        if other.is_clearly_below(leader) and gap > IMMATERIAL_GAP:
            verdict = f"is lower than the one solved for, by about {1000 * gap:.3g} mHa"
            if _spin_excess(other) > _spin_excess(leader):  # The solve may yet reach its multiplet.
                floor = other.energy + other.error + IMMATERIAL_GAP
        elif _spin_excess(other) > _spin_excess(leader):
            verdict = (
                "is about as low as the one solved for, so the result may be a component of that "
                "higher multiplet, or lie above it"
            )
        elif gap > IMMATERIAL_GAP or (same_counts and _undecided(other, leader)):
            verdict = "may be lower than the one solved for: a short search could not tell"
        else:
            continue
        warnings.setdefault(
            same_counts, _lower_state_warning(other, verdict, floor, same_counts=same_counts)
        )
    return list(warnings.values())


def _far_apart_warnings(
    leader: Candidate,
    usual: list[Candidate],
    candidates: list[Candidate],
    parities: NDArray[np.bool_],
) -> list[str]:
    """Return a warning if all starts of low diagonal in this symmetry ended in higher states."""
    latest = {id(candidate.start): candidate for candidate in usual + candidates}
    alike = [
        latest[id(candidate.start)]
        for candidate in usual
        if candidate.electrons == leader.electrons
        and _same_parities(candidate.start, leader.start, parities)
    ]
    if not alike or not all(
        leader.is_clearly_below(other) and not leader.same_state(other) for other in alike
    ):
        return []
    other = min(alike, key=lambda candidate: candidate.energy)
    finding = (
        f"Short searches from {shell_string(leader.start)} and {shell_string(other.start)} ended "
        f"about {1000 * (other.energy - leader.energy):.0f} mHa apart, though no symmetry "
        "separates them. The first was lower and is used, but a selection stays near its start, "
        "so another may be lower still."
    )
    advice = "Compare others with --reference, and --orbitals optimized."
    # An energy far below both searches shows that neither told where its start leads.
    floor = floor_of(leader.energy, leader.error)
    return [WarningText(f"{finding} {advice}", LowerStateWarning, finding=finding, floor=floor)]


def _undecided(other: Candidate, leader: Candidate) -> bool:
    """Tell whether a candidate and the leader are distinct levels whose order is still open.

    Degenerate partners do not count. They are known by their like energies and corrections.
    """
    unlike = abs(other.energy - leader.energy) + abs(other.error - leader.error) > IMMATERIAL_GAP
    return unlike and not other.is_clearly_below(leader)


def _lower_state_warning(other: Candidate, verdict: str, floor: float, *, same_counts: bool) -> str:
    """Word a warning, with the facts from which another interface can word its own advice."""
    alpha, beta = other.electrons
    if same_counts:
        shells = shell_string(other.start)
        finding = f"A state of another symmetry {verdict}."
        advice = (
            f"It grows from the determinant {shells}: pass that as --reference, or as reference= "
            "when the problem is made."
        )
        return WarningText(
            f"{finding} {advice}",
            LowerStateWarning,
            finding=finding,
            determinant=shells,
            floor=floor,
        )
    finding = f"A state with {alpha} alpha and {beta} beta electrons {verdict}."
    advice = (
        f"To solve for it, use --electrons {alpha} {beta} (FCIDUMP) or --spin {abs(alpha - beta)} "
        "(XYZ)."
    )
    return WarningText(
        f"{finding} {advice}",
        LowerStateWarning,
        finding=finding,
        electrons=(alpha, beta),
        floor=floor,
    )
