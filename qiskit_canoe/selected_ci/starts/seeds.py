"""Where the lowest roots lie, from a short selection that starts in every symmetry."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe._utils.warning_log import WarningText, collected
from qiskit_canoe.errors import InputError
from qiskit_canoe.hamiltonians.determinants import Determinants, distinct, from_bits
from qiskit_canoe.hamiltonians.integrals import IntegralHamiltonian
from qiskit_canoe.hamiltonians.problem import Problem
from qiskit_canoe.hamiltonians.symmetry.encoding import overlap_parities
from qiskit_canoe.hamiltonians.symmetry.sector import orbital_parities
from qiskit_canoe.hamiltonians.symmetry.spin import (
    arrangements,
    count_states,
    spin_completed,
    spin_groups,
    spin_occupations,
    spin_projector,
)
from qiskit_canoe.selected_ci.heat_bath import Selection, heat_bath
from qiskit_canoe.selected_ci.pt2 import pt2_correction
from qiskit_canoe.selected_ci.starts.candidate import IMMATERIAL_GAP, grow
from qiskit_canoe.selected_ci.starts.disproof import floor_of
from qiskit_canoe.selected_ci.starts.local_spins import has_opposed_spins
from qiskit_canoe.selected_ci.starts.reference import (
    Landscape,
    Occupation,
    electrons_in,
    shell_string,
)
from qiskit_canoe.warnings import LowerStateWarning

_WHOLE_SPACE = 5000  # A space of up to this many determinants is cheap to solve exactly.

EXACTLY_DEGENERATE = 1e-7
"""Energies from an exact solve are equal within this, in hartree."""

PT2_ERROR = 0.1
"""The uncertainty of a root, as a share of its correction. It decides only when to warn."""

# More roots are followed than are wanted, because PT2 may change their order.
_SPARE_ROOTS = 4
# The size and the thresholds of the short selection. Too small a one would miss or misorder roots.
# In benchmarks/sensitivity/selection.py, half or twice any of these, or of the spare roots, gives
# the same three roots of N2.
_STARTS_PER_ROOT = 12
_DETERMINANTS_PER_ROOT = 500
_EPSILON = 1e-3
_PT2_SCREENING = 3e-5
# Starts are completed with every arrangement of their spins, so that all total spins compete alike.
# The arrangements grow exponentially with the open shells. Far beyond the room for growth, they
# leave none of themselves correlated, and form a cluster of roots that converges slowly. So unless
# a total spin needs them, they are added only up to this number. Past it, bare starts end lower in
# Hubbard chains of 14 and 16 sites, and in an Anderson model with four impurities.
_ARRANGEMENTS_PER_ROOT = 4 * _DETERMINANTS_PER_ROOT

LEAST_AMPLITUDE = 1e-4
"""A determinant is a seed if its amplitude exceeds this, which keeps out other symmetries."""

Filter = Callable[[Determinants], NDArray[np.bool_]]


@dataclass(frozen=True, eq=False)
class Seeds:
    """Determinants that describe the wanted roots roughly.

    Attributes:
        occupations: The determinants, with one bit for each spin orbital.
        leader: The best reference for the lowest root.
        warnings: The warnings that a root may have been missed.
    """

    occupations: Determinants
    leader: Determinants
    warnings: tuple[str, ...]


def symmetry_filter(problem: Problem) -> Filter:
    """Return the test of which occupations the mapper and the ``kept_parities`` allow."""
    assert problem.fermions is not None
    encoding, kept = problem.fermions.encoding, problem.kept_parities
    reference = encoding.decode(problem.reference)

    def allowed(occupations: Determinants) -> NDArray[np.bool_]:
        held = encoding.holds(occupations)
        if kept is not None:
            held &= ~overlap_parities(occupations ^ reference, kept).any(axis=1)
        return held

    return allowed


def is_small_space(integrals: IntegralHamiltonian, electrons: tuple[int, int]) -> bool:
    """Tell whether the determinants of these electrons are few enough to be solved whole."""
    return count_states(integrals.num_orbitals, electrons) <= _WHOLE_SPACE


def _starts(
    integrals: IntegralHamiltonian, electrons: tuple[int, int], allowed: Filter, count: int
) -> Determinants:
    """Return the ``count`` lowest determinants, and the lowest few of each spatial symmetry."""
    size, parities = integrals.num_orbitals, orbital_parities(integrals)
    landscape = Landscape(integrals)
    # Open shells have low diagonals, so closed shells need a search of their own.
    centres = [landscape.lowest(electrons), Landscape(integrals, paired=True).lowest(electrons)]
    others = landscape.lowest_by_symmetry(centres[1], parities)
    centres += list(others[allowed(from_bits(others))][:2])
    nearby = distinct(from_bits(np.vstack([*map(landscape.neighbours, centres), others])))
    nearby = nearby[allowed(nearby)]
    nearby = nearby[np.argsort(integrals.diagonal(nearby).round(9), kind="stable")]
    alpha, beta = spin_occupations(nearby, size)
    kinds = np.column_stack([overlap_parities(nearby, parities), (alpha ^ beta).sum(axis=1)])
    firsts = np.sort(np.unique(kinds, axis=0, return_index=True)[1])
    return distinct(np.concatenate([nearby[:count], nearby[firsts[:count]]]))


def _completed_size(occupations: Determinants, num_orbitals: int) -> int:
    """Count the determinants that spin completion would give, without making them."""
    labels, sizes = spin_groups(occupations, num_orbitals)
    return int(sizes[np.unique(labels, return_index=True)[1]].sum())


def short_selection(
    integrals: IntegralHamiltonian,
    electrons: tuple[int, int],
    allowed: Filter,
    num_roots: int,
    spin: float | None,
    *,
    spare_roots: int | None = None,
) -> tuple[Selection, NDArray[np.float64]]:
    """Return a selection for the wanted and some spare roots, with the PT2 correction of each."""
    size = integrals.num_orbitals
    if spare_roots is None:
        spare_roots = num_roots // 2 + _SPARE_ROOTS
    num_followed, whole = num_roots + spare_roots, is_small_space(integrals, electrons)
    if whole:
        alpha, beta = (arrangements(size, count) for count in electrons)
        start = from_bits(np.hstack([alpha.repeat(len(beta), 0), np.tile(beta, (len(alpha), 1))]))
        start = start[allowed(start)]
    else:
        start = _starts(integrals, electrons, allowed, _STARTS_PER_ROOT * num_followed)
    if spin is not None:
        start = start[np.logical_xor(*spin_occupations(start, size)).sum(axis=1) >= 2 * spin]
    if len(start) == 0:
        raise InputError(
            f"No state of total spin {spin} was found in the symmetry that this problem is held "
            "to. Drop the tapering or the point-group symmetry."
        )
    most = _ARRANGEMENTS_PER_ROOT * num_followed
    if whole or spin is not None or _completed_size(start, size) <= most:
        start = spin_completed(start, size)
    selection = heat_bath(
        integrals,
        start,
        epsilon=0.0 if whole else _EPSILON,
        num_roots=num_followed,
        # The whole space must not grow, or noise in the integrals would open other symmetries.
        max_determinants=len(start) + (0 if whole else _DETERMINANTS_PER_ROOT * num_followed),
        complete=None if spin is None else partial(spin_completed, num_orbitals=size),
        restrict=None if spin is None else partial(spin_projector, num_orbitals=size, spin=spin),
    )
    corrections = np.zeros(len(selection.energies))
    if whole:
        return selection, corrections
    for root, energy in enumerate(selection.energies):
        vector = selection.vectors[:, root]
        corrections[root] = pt2_correction(
            integrals, selection.determinants, vector, energy, threshold=_PT2_SCREENING
        )
    # A positive correction comes from a lower state outside the set, and says nothing of the root.
    return selection, np.minimum(np.nan_to_num(corrections, neginf=0.0), 0.0)


def _missed_state_warnings(
    integrals: IntegralHamiltonian, start: Occupation, energy: float, error: float
) -> list[str]:
    """Return a warning if a start with opposed local spins leads clearly below ``energy``.

    The roots grew from determinants of low diagonal energy, which can miss such a state.
    """
    if not has_opposed_spins(start):
        return []
    candidate = grow(integrals, start, from_bits(start), _EPSILON, _DETERMINANTS_PER_ROOT)
    gap = energy - candidate.energy
    if gap < candidate.error + error or not candidate.frame.far_from_natural:
        return []
    finding = (
        f"A short selection from {shell_string(start)} with PT2 reaches "
        f"{candidate.energy:.3f} Ha, about {1000 * gap:.0f} mHa below the lowest root that the "
        "search for roots and spins found. It may be of another spin, or lower states were missed."
    )
    advice = (
        "The remedy is --orbitals optimized, or orbitals='optimized', and then more determinants. "
        "Compare with one root and no total spin."
    )
    # The warning stands for as long as this state is clearly below the result.
    floor = candidate.energy + candidate.error
    return [WarningText(f"{finding} {advice}", LowerStateWarning, finding=finding, floor=floor)]


def find_seeds(
    integrals: IntegralHamiltonian,
    electrons: tuple[int, int],
    *,
    num_roots: int,
    spin: float | None,
    allowed: Filter,
    reference: Determinants,
) -> Seeds:
    """Find the determinants from which the lowest roots can be grown.

    Args:
        integrals: The Hamiltonian.
        electrons: The alpha and the beta count.
        num_roots: The number of states that are wanted.
        spin: Their total spin S, or ``None`` to allow any.
        allowed: A function that tells which determinants have a symmetry that the problem permits.
        reference: The problem's reference, with one bit for each spin orbital.

    Returns:
        The seeds, the best reference among them, and any warnings.

    Raises:
        InputError: Fewer than ``num_roots`` states of that spin were found in the allowed symmetry.
    """
    # This selection is not the user's result, so a warning that it has not converged is dropped.
    with collected():
        selection, corrections = short_selection(integrals, electrons, allowed, num_roots, spin)
    if len(corrections) < num_roots:
        raise InputError(
            f"{num_roots} roots were asked for, but only {len(corrections)} states were found in "
            "the symmetry that this problem is held to. Ask for fewer, or drop the tapering or the "
            "point-group symmetry."
        )
    order = np.argsort(selection.energies + corrections, kind="stable")
    corrections, sizes = corrections[order], np.abs(selection.vectors[:, order])
    energies, occupations = selection.energies[order] + corrections, selection.determinants

    last = num_roots - 1
    gaps = energies - energies[last]
    # Degenerate partners have like corrections, and it does not matter which of them is taken.
    degenerate = np.abs(gaps) + np.abs(corrections - corrections[last]) < IMMATERIAL_GAP
    margins = -PT2_ERROR * np.minimum(corrections, corrections[last])
    unsure = ((margins - gaps > IMMATERIAL_GAP) & ~degenerate)[num_roots:]
    warnings = []
    start = spin_occupations(reference, integrals.num_orbitals).ravel()
    alpha_count, beta_count = electrons_in(start)
    if corrections.any() and spin in (None, abs(alpha_count - beta_count) / 2):
        warnings += _missed_state_warnings(
            integrals, start, energies[0], -PT2_ERROR * corrections[0]
        )
    if unsure.any():
        text = (
            f"The next state lies only about {1000 * gaps[num_roots:][unsure][0]:.2g} mHa above "
            "the highest root, too close for a short search to be sure of their order. Ask for "
            "one more root."
        )
        close = num_roots + np.flatnonzero(unsure)
        floor = min(floor_of(energies[each], -PT2_ERROR * corrections[each]) for each in close)
        warnings.append(WarningText(text, LowerStateWarning, floor=floor, root=last, of_order=True))

    # Of equally low states, prefer one led by a spin eigenstate: its open shells are parallel.
    lowest = sizes[
        :, energies - energies[0] < (IMMATERIAL_GAP if corrections.any() else EXACTLY_DEGENERATE)
    ]
    alpha, beta = spin_occupations(occupations, integrals.num_orbitals)
    parallel = ~((alpha & ~beta).any(axis=1) & (beta & ~alpha).any(axis=1))
    sizes_in_lowest = np.linalg.norm(lowest, axis=1).round(6)
    leader = occupations[[np.argmax(np.where(parallel, 2 * sizes_in_lowest, sizes_in_lowest))]]
    if num_roots == 1:
        alike = ~overlap_parities(occupations ^ leader, orbital_parities(integrals)).any(axis=1)
        kept = alike & (lowest.max(axis=1) > LEAST_AMPLITUDE)
    else:
        kept = sizes[:, :num_roots].max(axis=1) > LEAST_AMPLITUDE
    return Seeds(occupations[kept], leader, tuple(warnings))
