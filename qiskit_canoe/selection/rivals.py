"""Looking for a lower state than the one that grows from the reference.

Selection never leaves the symmetry sector of its start, and seldom its spin. So the best
determinants of other sectors and spins race the reference through short selections with PT2.
A rival drops out once it is clearly higher, and the rest go on with more determinants.
"""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.errors import CanoeWarning
from qiskit_canoe.hamiltonians.determinants import (
    Determinants,
    distinct,
    from_bits,
    locate,
    to_bits,
)
from qiskit_canoe.hamiltonians.integrals import IntegralHamiltonian
from qiskit_canoe.problem import Problem
from qiskit_canoe.selection.heat_bath import heat_bath
from qiskit_canoe.selection.pt2 import pt2_correction, pt2_work
from qiskit_canoe.selection.reference import Landscape, Occupation
from qiskit_canoe.symmetry.sector import orbital_parities

# The heat-bath threshold and the most determinants of each round.
_ROUNDS = ((1e-2, 100), (2e-3, 500), (4e-4, 2500), (5e-5, 10000))
_MAX_ROUND_WORK = 1.5e8  # matrix elements in all of a round's corrections, before screening
_TRIFLING_WORK = 5e6  # below this, even ties within chemical accuracy are played out
_PT2_SCREENING = 0.03  # as a share of the heat-bath threshold
_RIVAL_SECTORS = 7
_HIDDEN_RIVALS = 2
_PT2_ERROR = 0.15  # as a share of the correction
_SCREENING_ERROR = 0.05  # as a share of the heat-bath threshold
_DOMINANT = 0.6  # a start with less weight may be overtaken as its state converges
_IMMATERIAL = 5e-4  # a third of chemical accuracy


@dataclass(frozen=True, eq=False)
class _Runner:
    """A starting determinant and the state grown from it so far."""

    start: Occupation
    determinants: Determinants
    vector: NDArray[np.float64]
    energy: float
    error: float

    @property
    def electrons(self) -> tuple[int, int]:
        return _electrons(self.start)

    @cached_property
    def weight(self) -> float:
        """The starting determinant's share of the state."""
        return float(self.amplitudes(from_bits(self.start))[0] ** 2)

    def amplitudes(self, determinants: Determinants) -> NDArray[np.float64]:
        return np.append(self.vector, 0.0)[locate(self.determinants, determinants)]

    def same_state(self, other: "_Runner") -> bool:
        return bool(abs(self.amplitudes(other.determinants) @ other.vector) > 0.5)

    def margin(self, other: "_Runner") -> float:
        """The smallest energy gap between the two that can be trusted."""
        return self.error + other.error

    def beats(self, other: "_Runner") -> bool:
        return other.energy - self.energy > self.margin(other)


def settle_reference(problem: Problem, *, keep: NDArray[np.bool_] | None = None) -> Problem:
    """Move the reference to the lowest state found, and warn of any that may be lower still.

    The electron counts never change. The search is a heuristic: it tries the few lowest
    determinants of other symmetry, and other spin projections. A Pauli sum is returned as it is.

    Args:
        problem: Its reference should be a determinant of low diagonal energy.
        keep: Parities of spin orbitals, one a row, that the reference must keep as well.
    """
    hamiltonian = problem.hamiltonian
    if not isinstance(hamiltonian, IntegralHamiltonian):
        return problem
    reference = to_bits(problem.reference, hamiltonian.num_qubits)[0]

    def may_lead(runner: _Runner) -> bool:
        moved = runner.start ^ reference
        keeps_parities = keep is None or not ((keep & moved).sum(axis=1) % 2).any()
        return keeps_parities and runner.electrons == _electrons(reference)

    field = _entrants(hamiltonian, reference)
    for epsilon, size in _ROUNDS[1:]:
        leader = _leader([runner for runner in field if may_lead(runner)])
        field = [leader, *(runner for runner in field if _threatens(runner, leader))]
        work = len(field) * pt2_work(hamiltonian, size)
        contested = any(
            _undecided(runner, leader) or (work < _TRIFLING_WORK and not runner.beats(leader))
            for runner in field[1:]
        )
        blurred = leader.weight < _DOMINANT and work < _TRIFLING_WORK
        if work > _MAX_ROUND_WORK or not (contested or blurred):
            break
        field = [
            _grow(hamiltonian, runner.start, runner.determinants, epsilon, size) for runner in field
        ]
    leader = _leader([runner for runner in field if may_lead(runner)])
    doubts = _doubts(leader, [runner for runner in field if _threatens(runner, leader)])
    return replace(
        problem, reference=_representative(leader), warnings=(*problem.warnings, *doubts)
    )


def _electrons(occupation: Occupation) -> tuple[int, int]:
    alpha, beta = occupation.reshape(2, -1).sum(axis=1).tolist()
    return alpha, beta


def _open_shells(occupation: Occupation) -> int:
    return int(np.logical_xor(*occupation.reshape(2, -1)).sum())


def _polarisation(runner: _Runner) -> int:
    alpha, beta = runner.electrons
    return abs(alpha - beta)


def _grow(
    hamiltonian: IntegralHamiltonian,
    start: Occupation,
    determinants: Determinants,
    epsilon: float,
    size: int,
) -> _Runner:
    with warnings.catch_warnings(action="ignore", category=CanoeWarning):
        selection = heat_bath(hamiltonian, determinants, epsilon=epsilon, max_determinants=size)
        energy, vector = float(selection.energies[0]), selection.vectors[:, 0]
        correction = pt2_correction(
            hamiltonian, selection.determinants, vector, energy, threshold=_PT2_SCREENING * epsilon
        )
    # A positive correction means that a determinant outside lies lower: anything may happen.
    error = _PT2_ERROR * -correction if correction <= 0 else 2 * correction
    error += _SCREENING_ERROR * epsilon
    return _Runner(start, selection.determinants, vector, energy + correction, error)


def _entrants(hamiltonian: IntegralHamiltonian, reference: Occupation) -> list[_Runner]:
    """Run the first round: the reference, then its rivals."""
    landscape, paired = Landscape(hamiltonian), Landscape(hamiltonian, paired=True)
    parities = orbital_parities(hamiltonian)
    alpha, beta = _electrons(reference)
    # Open shells have low diagonals, so a stretched bond's closed shell needs its own entry.
    closed = paired.lowest((alpha, beta))
    starts = [reference, closed]
    starts += list(landscape.lowest_by_symmetry(closed, parities)[: _RIVAL_SECTORS + 1])
    outward = 1 if alpha >= beta else -1
    for lowest in _other_spins(landscape, landscape, reference, outward):
        starts += list(landscape.lowest_by_symmetry(lowest, parities)[:2])
    for lowest in _other_spins(paired, landscape, reference, -outward):
        # Spare open shells would let a start grow into the reference's own multiplet.
        best = paired.lowest_by_symmetry(lowest, parities)[:2]
        starts += [start for start in best if _open_shells(start) == _open_shells(lowest)]

    def enter(start: Occupation) -> _Runner:
        return _grow(hamiltonian, start, from_bits(start), *_ROUNDS[0])

    field = [enter(start) for start in to_bits(distinct(from_bits(starts)), len(reference))]
    # A non-Abelian symmetry can hide a state within a sector, as it hides a Delta beside a Sigma.
    nearby = landscape.neighbours(closed)
    nearby = nearby[~((nearby ^ closed).astype(float) @ parities.T % 2).any(axis=1)]
    for _ in range(_HIDDEN_RIVALS):
        for runner in field:
            nearby = nearby[np.abs(runner.amplitudes(from_bits(nearby))) < 0.1]
        if len(nearby):
            field.append(enter(nearby[0]))
            nearby = nearby[1:]
    return field


def _other_spins(
    finder: Landscape, judge: Landscape, reference: Occupation, step: int
) -> Iterator[Occupation]:
    """Yield the best determinant with one spin flipped, then more while the diagonal falls."""
    alpha, beta = _electrons(reference)
    mostly_alpha, previous = alpha >= beta, np.inf
    while True:
        alpha, beta = alpha + step, beta - step
        mirrored = alpha != beta and (alpha > beta) != mostly_alpha
        if mirrored or min(alpha, beta) < 0 or 2 * max(alpha, beta) > len(reference):
            return
        lowest = finder.lowest((alpha, beta))
        if (energy := float(judge.energies(lowest))) >= previous:
            return
        previous = energy
        yield lowest


def _leader(runners: list[_Runner]) -> _Runner:
    """Return the lowest runner, or of those that tie with it, the one most like its start."""
    runners = [
        runner
        for runner in runners
        if not any(
            other.weight > 2 * runner.weight and other.same_state(runner) for other in runners
        )
    ]
    lowest = min(runners, key=lambda runner: runner.energy + runner.error)
    ceiling = lowest.energy + 3 * lowest.error
    close = [runner for runner in runners if runner.energy + runner.error <= ceiling]
    heaviest = max(runner.weight for runner in close)
    return next(runner for runner in close if runner.weight > 0.8 * heaviest)


def _representative(runner: _Runner) -> Determinants:
    """Return the heaviest determinant, unless the SCF one or the start comes close to it."""
    size = len(runner.start) // 2
    first_orbitals = (np.arange(size) < np.array(runner.electrons)[:, None]).ravel()
    for favourite, share in ((first_orbitals, 0.5), (runner.start, 0.9)):
        if abs(runner.amplitudes(from_bits(favourite))[0]) >= share * abs(runner.vector[0]):
            return from_bits(favourite)
    return runner.determinants[:1].copy()


def _threatens(rival: _Runner, leader: _Runner) -> bool:
    return not (rival is leader or leader.beats(rival) or rival.same_state(leader))


def _doubts(leader: _Runner, rivals: list[_Runner]) -> list[str]:
    """Describe the worst threat of another spin, and the worst of another symmetry."""
    doubts: dict[bool, str] = {}
    for rival in sorted(rivals, key=lambda runner: (-_polarisation(runner), runner.energy)):
        gap = leader.energy - rival.energy
        same_counts = rival.electrons == leader.electrons
        if rival.beats(leader):
            verdict = f"is lower than the one solved for, by about {1000 * gap:.3g} mHa"
        elif _polarisation(rival) > _polarisation(leader):
            verdict = (
                "is about as low as the one solved for, so the result may be a component of that "
                "higher multiplet, or lie above it"
            )
        elif gap > _IMMATERIAL or (same_counts and _undecided(rival, leader)):
            verdict = "may be lower than the one solved for: a short search could not tell"
        else:
            continue
        doubts.setdefault(same_counts, _advice(rival, verdict, same_counts=same_counts))
    return list(doubts.values())


def _undecided(rival: _Runner, leader: _Runner) -> bool:
    """Tell whether a tie is too loose to dismiss. Degenerate partners have like corrections."""
    unlike = abs(rival.energy - leader.energy) + abs(rival.error - leader.error) > _IMMATERIAL
    return unlike and not rival.beats(leader)


def _advice(rival: _Runner, verdict: str, *, same_counts: bool) -> str:
    alpha, beta = rival.electrons
    if same_counts:
        shells = "".join("0ab2"[a + 2 * b] for a, b in rival.start.reshape(2, -1).T.astype(int))
        return (
            f"A state of another symmetry {verdict}. It grows from the determinant {shells}: put "
            "that in a file for 'canoe select --start', or pass it to problem_from_integrals as "
            "the reference."
        )
    return (
        f"A state with {alpha} alpha and {beta} beta electrons {verdict}. To solve for it, use "
        f"--electrons {alpha} {beta} (FCIDUMP) or --spin {abs(alpha - beta)} (XYZ)."
    )
