"""The step before selection: rotating the orbitals, if the settings ask for it."""

from qiskit_canoe.core.progress import Progress
from qiskit_canoe.errors import InputError
from qiskit_canoe.orbitals.problems import check_orbitals, in_better_orbitals
from qiskit_canoe.problem import Problem
from qiskit_canoe.selection.target import seeded_target
from qiskit_canoe.settings import Settings

_EPSILON = 1e-3  # leaves about as much to the quantum states as the default classical set does


def in_chosen_orbitals(problem: Problem, settings: Settings, progress: Progress) -> Problem:
    """Return the problem in the orbitals that the run uses."""
    if settings.orbitals == "given":
        return problem
    check_orbitals(problem, settings.orbitals)
    if settings.determinants is not None or settings.circuits:
        what = "circuits" if settings.circuits else "determinants"
        raise InputError(
            f"The given {what} belong to the given orbitals, and would be other states in "
            f"{settings.orbitals} ones. Leave out one of the two. To use {what} of rotated "
            "orbitals, solve the problem of the selection that found them."
        )
    problem, target = seeded_target(problem, num_roots=settings.num_roots, spin=settings.spin)
    return in_better_orbitals(
        problem,
        target,
        settings.orbitals,
        keep_spin=settings.trotter_formula == "double-factorized",
        epsilon=_EPSILON,
        count=None if settings.num_determinants is None else max(settings.num_determinants, 1),
        progress=progress,
    )
