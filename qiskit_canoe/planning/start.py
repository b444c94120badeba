"""What selection starts from: the reference, the seeds of the roots, and any given determinants."""

from dataclasses import replace

from qiskit import QuantumCircuit

from qiskit_canoe.hamiltonians.determinants import Determinants
from qiskit_canoe.planning.given_determinants import given_determinants
from qiskit_canoe.problem import Problem
from qiskit_canoe.selection.target import Target, seeded_target
from qiskit_canoe.settings import Settings


def starting_point(
    problem: Problem, settings: Settings
) -> tuple[Problem, Target, Determinants | None]:
    """Return the problem with the reference that the roots need, their target, and a given set."""
    circuits = any(isinstance(state, QuantumCircuit) for state in settings.quantum_states or ())
    problem, target = seeded_target(
        problem,
        num_roots=settings.num_roots,
        spin=settings.spin,
        keep_counts=circuits or settings.determinants is not None,
    )
    if settings.determinants is None:
        return problem, target, None
    given, warnings = given_determinants(problem, settings.determinants)
    return replace(problem, warnings=problem.warnings + warnings), target, given
