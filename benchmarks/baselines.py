"""The classical baseline that has as many determinants as a run's support."""

from qiskit_canoe import CANOEEigensolver, Problem, select_determinants


def selected_ci_energy(problem: Problem, size: int) -> float:
    """Return the lower energy of the package's two ways to select ``size`` determinants.

    The solver takes the leading determinants of a heat-bath ranking. ``select_determinants``
    searches for the best set, which is usually lower. A weak baseline would flatter the hybrid.
    """
    ranked = CANOEEigensolver(num_determinants=size, num_quantum_states=0).solve(problem)
    return min(ranked.eigenvalue, select_determinants(problem, num_determinants=size).energy)
