"""The exact energy of a small problem, for comparison. No solver reads it."""

import math

from qiskit_canoe.core.doubts import collected
from qiskit_canoe.errors import ResourceError
from qiskit_canoe.problem import Problem
from qiskit_canoe.selection.select import select_determinants
from qiskit_canoe.symmetry.spin import electron_counts

MAX_DETERMINANTS = 1_000_000


def full_ci_energy(problem: Problem, total_spin: float | None) -> float:
    """Return the lowest energy of a problem that holds integrals, as a run would seek it."""
    size = problem.num_qubits // 2
    count = math.prod(math.comb(size, each) for each in electron_counts(problem.reference, size)[0])
    if count > MAX_DETERMINANTS:
        raise ResourceError(
            f"Full CI has {count:.2g} determinants here, over the limit of {MAX_DETERMINANTS:,} "
            "for --exact. Leave it out: canoe select --extrapolate estimates that energy."
        )
    with collected():  # the run repeats whatever is doubtful about the input
        return select_determinants(problem, epsilon=0, total_spin=total_spin).energy
