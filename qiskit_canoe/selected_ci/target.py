"""Which states are wanted, in the terms that selection and the classical solve use."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe._utils.davidson_subspace import Projector
from qiskit_canoe._utils.warning_log import WarningText
from qiskit_canoe.errors import InputError
from qiskit_canoe.hamiltonians.determinants import Determinants, distinct, from_bits, locate
from qiskit_canoe.hamiltonians.problem import Fermions, Problem
from qiskit_canoe.hamiltonians.spin_flip import SpinFlip
from qiskit_canoe.hamiltonians.symmetry.encoding import overlap_parities
from qiskit_canoe.hamiltonians.symmetry.spin import (
    count_states,
    electron_counts,
    spin_completed,
    spin_groups,
    spin_projector,
)
from qiskit_canoe.selected_ci.starts.seeds import find_seeds, symmetry_filter
from qiskit_canoe.warnings import LowerStateWarning

MAX_ROOTS = 128
"""The most roots that may be asked for. The search's time and memory grow with their square."""

_BARE_OPERATOR_WARNING = WarningText(
    "These are the lowest roots in the reference's symmetry sector only: other sectors of a qubit "
    "operator are not searched for excited states. For a molecule, use from_problem.",
    LowerStateWarning,
)
_TAPERING_WARNING = WarningText(
    "Tapering keeps one spatial symmetry, so lower states of the others are missing here. For "
    "those, use the mapper without tapering.",
    LowerStateWarning,
)


@dataclass(frozen=True, eq=False)
class Target:
    """The states that are wanted: the lowest few that can be grown from some determinants.

    Attributes:
        start: The reference determinant, followed by any others that the roots need to grow from.
        num_roots: The number of states.
        complete: A function that adds to a set what its symmetry needs, or ``None``. For a total
            spin, that is every other arrangement of its open shells' spins.
        restrict: A function that returns the projector onto that spin, for a completed set.
        spin: The total spin S that ``complete`` and ``restrict`` impose.
        group: A function that gives each determinant a label, which those share that ``complete``
            keeps together, and the size of its completed group.
    """

    start: Determinants
    num_roots: int = 1
    complete: Callable[[Determinants], Determinants] | None = None
    restrict: Callable[[Determinants], Projector] | None = None
    spin: float | None = None
    group: Callable[[Determinants], tuple[NDArray, NDArray]] | None = None

    def also_from(self, determinants: Determinants) -> "Target":
        """Return the same target, with more determinants to grow from."""
        return replace(self, start=distinct(np.concatenate([self.start, determinants])))

    def paired(self, flip: SpinFlip) -> "Target":
        """Return the target whose sets hold the spin-flipped partner of every member."""

        def complete(determinants: Determinants) -> Determinants:
            return distinct(np.concatenate([determinants, flip(determinants)]))

        def group(determinants: Determinants) -> tuple[NDArray, NDArray]:
            own, partners = np.arange(len(determinants)), locate(determinants, flip(determinants))
            labels = np.where(partners < 0, own, np.minimum(own, partners))
            return labels, np.where(partners == own, 1, 2)

        return replace(self, complete=complete, group=group)

    def completed(self, determinants: Determinants) -> Determinants:
        """Return the distinct determinants, with all that the wanted symmetry adds to them."""
        return distinct(determinants) if self.complete is None else self.complete(determinants)

    def best_rows(self, determinants: Determinants, scores: NDArray, room: int) -> NDArray[np.intp]:
        """Return the rows of highest score that, once completed, number at most ``room``.

        Determinants that are completed together are ranked by their mean score. Places that the
        next group cannot fill go to the best determinants that stand alone. An infinite score marks
        a group for which nothing may stand in.
        """
        if self.group is None or len(determinants) == 0:
            return np.argsort(-scores, kind="stable")[:room]
        labels, sizes = self.group(determinants)
        _, firsts, groups = np.unique(labels, return_index=True, return_inverse=True)
        sizes = sizes[firsts]
        order = np.argsort(-np.bincount(groups, scores) / sizes, kind="stable")
        fits = np.zeros(len(order), dtype=bool)
        fits[order] = np.cumsum(sizes[order]) <= room
        if fits[groups[np.isinf(scores)]].all():
            alone = order[(sizes[order] == 1) & ~fits[order]]
            fits[alone[: room - int(sizes[fits].sum())]] = True
        return np.flatnonzero(fits[groups])

    def projector(self, determinants: Determinants) -> Projector | None:
        """Return the projector onto the wanted symmetry on a completed set, if there is one."""
        return None if self.restrict is None else self.restrict(determinants)


def target_of(problem: Problem, *, num_roots: int, spin: float | None) -> Target:
    """Return a target that starts from the problem's reference alone.

    Args:
        problem: The problem, whose encoding of electrons in qubits defines the spin.
        num_roots: The number of states that are wanted.
        spin: Their total spin S, or ``None`` to allow any.

    Returns:
        The target. No search is made for the roots; :func:`seeded_target` makes one.

    Raises:
        InputError: A spin is asked for, but the problem does not define one.
    """
    if spin is None:
        return Target(problem.reference, num_roots)
    fermions = _fermions_with_spin(problem)
    encoding, size = fermions.encoding, fermions.integrals.num_orbitals

    def complete(determinants: Determinants) -> Determinants:
        return encoding.encode(spin_completed(encoding.decode(determinants), size))

    def restrict(determinants: Determinants) -> Projector:
        occupations = encoding.decode(determinants)
        project, signs = spin_projector(occupations, size, spin), encoding.signs(occupations)
        return lambda vectors: (signs * project((signs * vectors.T).T).T).T

    def group(determinants: Determinants) -> tuple[NDArray, NDArray]:
        return spin_groups(encoding.decode(determinants), size)

    return Target(problem.reference, num_roots, complete, restrict, spin, group)


def seeded_target(
    problem: Problem, *, num_roots: int, spin: float | None, keep_counts: bool = False
) -> tuple[Problem, Target]:
    """Return a target with seeds: determinants from every symmetry that holds a wanted root.

    Args:
        problem: The problem. Its alpha and beta counts are kept unless a spin is asked for.
        num_roots: The number of states that are wanted.
        spin: Their total spin S, or ``None`` to allow any. With a spin, the reference moves to the
            determinant that leads the lowest such state.
        keep_counts: Whether to keep the alpha and beta counts if that spin allows them. By default
            they move to ``|Sz| = S``.

    Returns:
        The problem, with its new reference and any new warnings, and the target.

    Raises:
        InputError: The problem cannot have that spin or that many roots, or more than ``MAX_ROOTS``
            are asked for.
    """
    target = target_of(problem, num_roots=num_roots, spin=spin)
    fermions = problem.fermions
    if num_roots == 1 and spin is None:
        return problem, target
    if fermions is None:
        _check_roots(num_roots, 2**problem.num_qubits, f"{problem.num_qubits} qubits")
        return replace(problem, warnings=(*problem.warnings, _BARE_OPERATOR_WARNING)), target

    encoding, size = fermions.encoding, fermions.integrals.num_orbitals
    reference = encoding.decode(problem.reference)
    electrons = tuple(electron_counts(reference, size)[0].tolist())
    described = f"{electrons[0]} alpha and {electrons[1]} beta electrons in {size} orbitals"
    if spin is not None:
        electrons = _electrons_for(problem, electrons, spin, keep_counts=keep_counts)
        described = f"{sum(electrons)} electrons in {size} orbitals with total spin {spin:g}"
    _check_roots(num_roots, count_states(size, electrons, spin), described)

    seeds = find_seeds(
        fermions.integrals,
        electrons,
        num_roots=num_roots,
        spin=spin,
        allowed=symmetry_filter(problem),
        reference=reference,
    )
    # This search, in better orbitals, replaces what an earlier one said of the roots' order.
    earlier = [text for text in problem.warnings if "of_order" not in getattr(text, "facts", ())]
    warnings = (*earlier, *seeds.warnings)
    if not follow_from_counts(encoding.removed).all():
        warnings += (_TAPERING_WARNING,)
    leader = problem.reference if spin is None else encoding.encode(seeds.leader)
    start = distinct(np.concatenate([leader, encoding.encode(seeds.occupations)]))
    return replace(problem, reference=leader, warnings=warnings), replace(target, start=start)


def _check_roots(num_roots: int, states: int, described: str) -> None:
    if num_roots > states:
        raise InputError(
            f"{num_roots} roots were asked for, but {described} have only {states} states. Ask "
            "for fewer roots."
        )
    if num_roots > MAX_ROOTS:
        raise InputError(f"{num_roots} roots is over the limit of {MAX_ROOTS}. Ask for fewer.")


def follow_from_counts(parities: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Tell which parities, one in each row, are fixed by the alpha and beta counts alone."""
    halves = parities.reshape(len(parities), 2, parities.shape[1] // 2)
    return (halves == halves[:, :, :1]).all(axis=(1, 2))


def _fermions_with_spin(problem: Problem) -> Fermions:
    """Return the problem's electrons, or refuse a problem that does not define a total spin."""
    fermions = problem.fermions
    if fermions is None:
        raise InputError(
            "A qubit operator without electronic integrals has no spin operator here, so no total "
            "spin can be asked for. For a molecule, use from_problem without reference=, or solve "
            "a Problem made from integrals."
        )
    if not fermions.share_orbitals:
        raise InputError(
            "These integrals are unrestricted, so they do not define the total spin. Use "
            "restricted (RHF or ROHF) orbitals, or leave the total spin out."
        )
    alpha, beta = np.hsplit(fermions.encoding.removed, 2)
    if not follow_from_counts(np.tile(alpha ^ beta, 2)).all():
        raise InputError(
            "The mapper tapers a symmetry that does not commute with the total spin. Use it "
            "without tapering, or leave the total spin out."
        )
    return fermions


def _electrons_for(
    problem: Problem, electrons: tuple[int, int], spin: float, *, keep_counts: bool
) -> tuple[int, int]:
    """Return the counts to solve with. At ``|Sz| = S``, a determinant can be a spin eigenstate."""
    fermions, total = _fermions_with_spin(problem), sum(electrons)
    size = fermions.integrals.num_orbitals
    highest = min(total, 2 * size - total) / 2
    if spin > highest or (highest - spin) % 1:
        choices = ", ".join(f"{each:g}" for each in np.arange(highest % 1, highest + 0.5))
        raise InputError(
            f"{total} electrons in {size} orbitals cannot have total spin {spin:g}. Choose from "
            f"{choices}: this is S, not 2S or the multiplicity."
        )
    fixed = problem.kept_parities is not None
    fits = abs(electrons[0] - electrons[1]) <= 2 * spin
    if fits and (fixed or keep_counts):
        return electrons
    # Flipping a spin changes each removed parity that tells alpha from beta.
    flip = from_bits(np.arange(2 * size) % size == 0)
    stride = 2 if overlap_parities(flip, fermions.encoding.removed).any() else 1
    options = [round(total / 2 + projection) for projection in np.arange(spin, -spin - 0.5, -1)]
    options = [alpha for alpha in options if (alpha - electrons[0]) % stride == 0]
    if fixed or not options:
        holder = "problem" if fixed else "mapper"
        raise InputError(
            f"The {holder} is tied to {electrons[0]} alpha and {electrons[1]} beta electrons, "
            f"which cannot have total spin {spin:g}. Build it for counts that differ by "
            f"{2 * spin:g}."
        )
    if electrons[0] < electrons[1]:  # The first of two equal options wins, so beta stays ahead.
        options.reverse()
    alpha = max(options, key=lambda each: abs(2 * each - total))
    return alpha, total - alpha
