"""What a qiskit-nature problem and its mapper say about the qubit operator that they will give."""

from dataclasses import dataclass, replace
from typing import Any

from qiskit.quantum_info import SparsePauliOp
from qiskit_nature.second_q.mappers import QubitMapper
from qiskit_nature.second_q.problems import ElectronicStructureProblem
from qiskit_nature.second_q.properties import ParticleNumber

from qiskit_canoe.errors import InputError
from qiskit_canoe.hamiltonians.determinants import from_bits, to_bits
from qiskit_canoe.hamiltonians.pauli import PauliHamiltonian
from qiskit_canoe.interop.encodings import encoding_of
from qiskit_canoe.interop.nature import problem_from_nature
from qiskit_canoe.problem import Fermions, Problem
from qiskit_canoe.selection.reference import Landscape

_TAPERED_AWAY = (
    "The mapper's tapering removes the symmetry of the lowest state found, so this is the lowest "
    "state of the symmetry that it keeps. For the ground state, use the mapper without tapering."
)


def _check_particles(mapper: QubitMapper, electrons: tuple[int, int] | None) -> None:
    while hasattr(mapper, "mapper"):
        mapper = mapper.mapper
    built_for = getattr(mapper, "num_particles", None)
    if built_for is not None and tuple(built_for) != tuple(electrons or ()):
        raise InputError(
            f"The ParityMapper was built for {built_for} particles, but the problem has "
            f"{electrons}. Use ParityMapper(problem.num_particles)."
        )


def _within_tapering(problem: Problem, origin: Fermions) -> Problem:
    """Move the reference to the symmetry that the mapper keeps, if it is not there."""
    if origin.encoding.holds(problem.reference)[0]:
        return problem
    reference = to_bits(problem.reference, problem.num_qubits)[0]
    rivals = Landscape(origin.integrals).lowest_by_symmetry(reference, origin.encoding.removed)
    held = from_bits(rivals)[origin.encoding.holds(from_bits(rivals))]
    if len(held) == 0:
        raise InputError(
            "The mapper's tapering leaves no low determinant with this problem's electrons. Use "
            "this problem's get_tapered_mapper, or no tapering."
        )
    return replace(problem, reference=held[:1], warnings=(*problem.warnings, _TAPERED_AWAY))


@dataclass(frozen=True, eq=False)
class MappedProblem:
    """An electronic-structure problem as seen through a mapper.

    Attributes:
        fermionic: The same problem on integrals.
        particle_number: The mapped number operator, by which the mapper is recognised.
    """

    fermionic: Problem
    origin: Fermions
    mapper: QubitMapper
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
        _check_particles(mapper, problem.num_particles)
        origin = Fermions(fermionic.hamiltonian, encoding_of(mapper, fermionic.num_qubits))  # type: ignore[arg-type]
        number = ParticleNumber(fermionic.num_qubits // 2).second_q_ops()["ParticleNumber"]
        return cls(_within_tapering(fermionic, origin), origin, mapper, mapper.map(number))

    def problem_for(self, hamiltonian: PauliHamiltonian, aux_operators: Any) -> Problem:
        """Return the problem for a mapped operator, unless another mapper made it."""
        encoding = self.origin.encoding
        given = aux_operators.get("ParticleNumber") if isinstance(aux_operators, dict) else None
        if hamiltonian.num_qubits != len(encoding.qubits) or (
            isinstance(given, SparsePauliOp) and not given.equiv(self.particle_number)
        ):
            raise InputError(
                f"The operator ({hamiltonian.num_qubits} qubits) does not come from the problem "
                f"and mapper that from_problem was given ({type(self.mapper).__name__}, "
                f"{len(encoding.qubits)} qubits). Pass the same ones to both."
            )
        reference = encoding.encode(self.fermionic.reference)
        return Problem(hamiltonian, reference, self.fermionic.warnings, self.origin)
