"""Problems from integrals in memory, with no qubit mapping."""


from qiskit_canoe.hamiltonians.determinants import from_bits
from qiskit_canoe.hamiltonians.integrals import IntegralHamiltonian
from qiskit_canoe.hamiltonians.reference import Landscape
from qiskit_canoe.interop.integrals import MolecularIntegrals
from qiskit_canoe.problem import Problem


def problem_from_integrals(
    one_body, two_body, *, electrons, constant=0.0, reference=None
) -> Problem:
    hamiltonian = IntegralHamiltonian(one_body, two_body, constant)
    return Problem(
        hamiltonian,
        from_bits(Landscape(hamiltonian).lowest(electrons)) if reference is None else reference,
    )


def build_problem(integrals: MolecularIntegrals) -> Problem:
    return problem_from_integrals(
        integrals.one_body,
        integrals.two_body,
        electrons=integrals.electrons,
        constant=integrals.constant,
    )
