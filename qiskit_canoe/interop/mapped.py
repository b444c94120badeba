"""What a qiskit-nature problem and its mapper say about the qubit operator that they will give."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp
from qiskit_nature.second_q.mappers import (
    InterleavedQubitMapper,
    ParityMapper,
    QubitMapper,
    TaperedQubitMapper,
)
from qiskit_nature.second_q.operators import FermionicOp
from qiskit_nature.second_q.problems import ElectronicStructureProblem
from qiskit_nature.second_q.properties import ParticleNumber

from qiskit_canoe.errors import InputError
from qiskit_canoe.hamiltonians.determinants import Determinants, from_bits, to_bits
from qiskit_canoe.hamiltonians.pauli import PauliHamiltonian
from qiskit_canoe.interop.nature import problem_from_nature
from qiskit_canoe.problem import Problem


def _check_mapper(mapper: QubitMapper, electrons: tuple[int, int]) -> None:
    interleaved, inner = False, mapper
    while hasattr(inner, "mapper"):
        interleaved |= isinstance(inner, InterleavedQubitMapper)
        inner = inner.mapper
    if not isinstance(inner, ParityMapper) or inner.num_particles is None:
        return
    if interleaved:
        raise InputError(
            "InterleavedQubitMapper around ParityMapper(num_particles) removes the wrong two "
            "qubits and gives wrong energies. Drop the interleaving or num_particles."
        )
    if tuple(inner.num_particles) != electrons:
        raise InputError(
            f"The ParityMapper was built for {inner.num_particles} particles, but the problem has "
            f"{electrons}. Use ParityMapper(problem.num_particles)."
        )


def _flips(mapper: QubitMapper, num_spin_orbitals: int) -> NDArray[np.bool_]:
    """Return the qubits that filling each spin orbital flips.

    Mapping one operator at a time avoids the 2^N terms of a whole determinant's product.
    """
    rows = []
    for orbital in range(num_spin_orbitals):
        create = FermionicOp({f"+_{orbital}": 1.0}, num_spin_orbitals=num_spin_orbitals)
        if isinstance(mapper, TaperedQubitMapper):
            mapped = mapper.taper_clifford(mapper.map_clifford(create), check_commutes=False)
        else:
            mapped = mapper.map(create)
        rows.append(mapped.paulis.x[0])
    return np.array(rows)


@dataclass(frozen=True, eq=False)
class MappedProblem:
    """An electronic-structure problem as seen through a mapper.

    Attributes:
        fermionic: The same problem on integrals.
        flips: Row ``p`` holds the qubits that filling spin orbital ``p`` flips.
        particle_number: The mapped number operator, by which the mapper is recognised.
    """

    fermionic: Problem
    mapper: QubitMapper
    flips: NDArray[np.bool_]
    particle_number: SparsePauliOp

    @classmethod
    def of(cls, problem: ElectronicStructureProblem, mapper: QubitMapper) -> "MappedProblem":
        """Find the reference, and check that the mapper can represent it."""
        if not isinstance(problem, ElectronicStructureProblem) or not isinstance(
            mapper, QubitMapper
        ):
            raise InputError(
                "from_problem takes an ElectronicStructureProblem and a QubitMapper; got "
                f"{type(problem).__name__} and {type(mapper).__name__}. For any other operator, "
                "use CANOEEigensolver(reference=...)."
            )
        fermionic = problem_from_nature(problem)
        _check_mapper(mapper, tuple(problem.num_particles))
        number = ParticleNumber(fermionic.num_qubits // 2).second_q_ops()["ParticleNumber"]
        mapped = cls(fermionic, mapper, _flips(mapper, fermionic.num_qubits), mapper.map(number))
        return mapped

    def encode(self, determinants: Determinants) -> Determinants:
        """Map occupations, alpha orbitals first, to the mapper's bitstrings."""
        occupied = to_bits(determinants, len(self.flips)).astype(np.int64)
        return from_bits(occupied @ self.flips % 2)

    def problem_for(self, hamiltonian: PauliHamiltonian, aux_operators: Any) -> Problem:
        """Return the problem for a mapped operator, unless another mapper made it."""
        given = aux_operators.get("ParticleNumber") if isinstance(aux_operators, dict) else None
        if hamiltonian.num_qubits != self.flips.shape[1] or (
            isinstance(given, SparsePauliOp) and not given.equiv(self.particle_number)
        ):
            raise InputError(
                f"The operator ({hamiltonian.num_qubits} qubits) does not come from the problem and "
                f"mapper that from_problem was given ({type(self.mapper).__name__}, "
                f"{self.flips.shape[1]} qubits). Pass the same ones to both."
            )
        return Problem(hamiltonian, self.encode(self.fermionic.reference), self.fermionic.warnings)
