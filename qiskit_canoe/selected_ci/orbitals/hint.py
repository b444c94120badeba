"""Telling a user of the given orbitals when natural ones would do far better."""

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe._utils.warning_log import warn
from qiskit_canoe.hamiltonians.determinants import Determinants
from qiskit_canoe.hamiltonians.integrals import IntegralHamiltonian
from qiskit_canoe.hamiltonians.observables.natural_orbitals import irreps_of
from qiskit_canoe.hamiltonians.problem import Problem
from qiskit_canoe.hamiltonians.rotation import no_rotation
from qiskit_canoe.hamiltonians.symmetry.sector import orbital_parities
from qiskit_canoe.hamiltonians.symmetry.spin import spin_occupations
from qiskit_canoe.selected_ci.orbitals.natural import Frame
from qiskit_canoe.selected_ci.orbitals.search import Trial
from qiskit_canoe.selected_ci.starts.local_spins import has_opposed_spins
from qiskit_canoe.selected_ci.target import Target
from qiskit_canoe.warnings import OrbitalWarning

# A warning is worth giving if natural orbitals need this many times fewer determinants.
_SHRINKAGE = 10
# The others keep the check cheap beside the selection. They never change an energy.
_SMALLEST_SET = 500  # A smaller selection is not checked.
_LARGEST_TRIAL = 500
_HEAVIEST = 5000  # The density matrix is taken from this many determinants.
_MAX_ROTATIONS = 3
_LEAST_PROGRESS = 0.5  # Each rotation must close this share of the remaining gap.


def hint_at_natural_orbitals(
    problem: Problem, target: Target, determinants: Determinants, vector: NDArray, energy: float
) -> None:
    """Warn if a tenth as many determinants in natural orbitals are seen to reach this energy.

    The check is made only for one root with no total spin, in orbitals that were not rotated.

    Args:
        problem: The problem that was solved.
        target: The states that were asked for.
        determinants: The selected determinants.
        vector: The lowest state on them.
        energy: The energy of that state.
    """
    integrals, count = problem.hamiltonian, len(determinants)
    if not isinstance(integrals, IntegralHamiltonian) or count < _SMALLEST_SET:
        return
    if target.num_roots > 1 or target.spin is not None or problem.given is not None:
        return
    if problem.kept_parities is not None:  # PySCF sets these, and it owns the orbitals.
        return
    rows = np.argsort(-np.abs(vector), kind="stable")[:_HEAVIEST]
    heavy = vector[rows, None].real / np.linalg.norm(vector[rows])
    frame = Frame(integrals, no_rotation(integrals.num_orbitals), determinants[rows], heavy, np.inf)
    if not frame.far_from_natural:
        return
    trial = Trial(target, min(count // _SHRINKAGE, _LARGEST_TRIAL))
    irreps = irreps_of(orbital_parities(integrals))
    reference = spin_occupations(problem.reference, integrals.num_orbitals).ravel()
    shared = integrals.restricted and not has_opposed_spins(reference)
    for _ in range(_MAX_ROTATIONS):
        gap = frame.energy - energy
        frame = frame.rotated_to_natural(irreps, trial, shared=shared)
        if frame.energy <= energy:
            finding = (
                f"In natural orbitals, {len(frame.determinants):,} determinants reach "
                f"{frame.energy:.6f} Ha, where these {count:,} reach {energy:.6f} Ha."
            )
            advice = "Use --orbitals natural, or orbitals='natural'."
            warn(f"{finding} {advice}", OrbitalWarning, finding=finding)
            return
        if frame.energy - energy > (1 - _LEAST_PROGRESS) * gap:
            return
