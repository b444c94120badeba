"""What a qiskit-nature problem and its mapper say about the qubit operator that they will give."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from qiskit_nature.second_q.mappers import QubitMapper
from qiskit_nature.second_q.problems import ElectronicStructureProblem, LatticeModelProblem
from qiskit_nature.second_q.properties import ParticleNumber

from qiskit_canoe.errors import InputError
from qiskit_canoe.hamiltonians.determinants import distinct, from_bits, to_bits
from qiskit_canoe.hamiltonians.integrals import IntegralHamiltonian
from qiskit_canoe.hamiltonians.pauli import PauliHamiltonian
from qiskit_canoe.interop.encodings import encoding_of, lattice_encoding_of
from qiskit_canoe.interop.lattices import is_lattice, lowest_filling
from qiskit_canoe.interop.nature import problem_from_nature
from qiskit_canoe.interop.problems import searched_problem
from qiskit_canoe.interop.unmapping import SAME_TERM, fitted_integrals, scf_electrons
from qiskit_canoe.problem import Fermions, Problem
from qiskit_canoe.selection.reference import Landscape
from qiskit_canoe.symmetry.spin import electron_counts

_TAPERED_AWAY = (
    "The mapper's tapering removes the symmetry of the lowest state found, so this is the lowest "
    "state of the symmetry that it keeps. For the ground state, use the mapper without tapering."
)
_ANOTHER = "This operator is not that of the problem that from_problem was given"
_NOT_INTEGRALS = (
    f"{_ANOTHER}, and no real one- and two-body integrals give it under that mapper. Its reference "
    "comes from the closest ones, and may miss the lowest state. Check the mapper, or pass "
    "reference=."
)
_COMPARED_DETERMINANTS = 1000


def _check_particles(mapper: QubitMapper, electrons: tuple[int, int] | None) -> None:
    """Check a two-qubit reduction against the counts, which are None for a lattice."""
    while hasattr(mapper, "mapper"):
        mapper = mapper.mapper
    built_for = getattr(mapper, "num_particles", None)
    if built_for is not None and electrons is None:
        raise InputError(
            "ParityMapper(num_particles) needs all up modes before the down ones, but a lattice "
            "model alternates them, so it gives wrong energies. Drop num_particles."
        )
    if built_for is not None and tuple(built_for) != electrons:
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


def _electrons(problem: Problem) -> tuple[int, int]:
    alpha, beta = electron_counts(problem.reference, problem.num_qubits // 2)[0].tolist()
    return alpha, beta


@dataclass(frozen=True, eq=False)
class MappedProblem:
    """A qiskit-nature problem as seen through a mapper.

    Attributes:
        source: The problem as it was given.
        electrons: The counts that were given beside it, which hold for every operator.
        fermionic: The same problem on integrals.
        particle_number: The mapped number operator, by which the mapper is recognised.
    """

    source: Any
    electrons: tuple[int, int] | None
    fermionic: Problem
    origin: Fermions
    mapper: QubitMapper
    particle_number: SparsePauliOp

    @classmethod
    def of(
        cls, problem: Any, mapper: QubitMapper, electrons: tuple[int, int] | None = None
    ) -> "MappedProblem":
        """Find the reference, and check that the mapper can represent it."""
        kinds = ElectronicStructureProblem, LatticeModelProblem
        if not isinstance(problem, kinds) or not isinstance(mapper, QubitMapper):
            raise InputError(
                "from_problem takes an ElectronicStructureProblem or a LatticeModelProblem, and a "
                f"QubitMapper; got {type(problem).__name__} and {type(mapper).__name__}. For any "
                "other operator, use CANOEEigensolver(reference=...)."
            )
        fermionic, lattice = problem_from_nature(problem, electrons=electrons), is_lattice(problem)
        _check_particles(mapper, None if lattice else _electrons(fermionic))
        encoding = (lattice_encoding_of if lattice else encoding_of)(mapper, fermionic.num_qubits)
        origin = Fermions(fermionic.hamiltonian, encoding)  # type: ignore[arg-type]
        number = ParticleNumber(fermionic.num_qubits // 2).second_q_ops()["ParticleNumber"]
        fermionic = _within_tapering(fermionic, origin)
        return cls(problem, electrons, fermionic, origin, mapper, mapper.map(number))

    def problem_for(self, hamiltonian: PauliHamiltonian, aux_operators: Any) -> Problem:
        """Return the problem for a mapped operator, unless another mapper made it.

        The operator of another geometry or model gets its own integrals and reference.
        """
        stated = self.electrons or getattr(self.source, "num_particles", None)
        if stated is not None and tuple(stated) != _electrons(self.fermionic):
            return self.of(self.source, self.mapper).problem_for(hamiltonian, aux_operators)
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
        fermionic, origin = self.fermionic, self.origin
        if not self._gives(hamiltonian):
            integrals, exact = fitted_integrals(hamiltonian.operator, origin)
            electrons, doubts = self._electrons_for(integrals)
            origin = Fermions(integrals, encoding)
            doubts += () if exact else (_NOT_INTEGRALS,)
            fermionic = _within_tapering(searched_problem(integrals, electrons, doubts), origin)
        return Problem(
            hamiltonian, encoding.encode(fermionic.reference), fermionic.warnings, origin
        )

    def _gives(self, hamiltonian: PauliHamiltonian) -> bool:
        """Tell whether an operator acts as the integrals do near the reference, but for a shift."""
        integrals, encoding = self.origin.integrals, self.origin.encoding
        reference = to_bits(self.fermionic.reference, integrals.num_qubits)[0]
        near = distinct(from_bits(Landscape(integrals).neighbours(reference)))
        near = near[encoding.holds(near)][:_COMPARED_DETERMINANTS]
        vector = np.random.default_rng(0).choice([-1.0, 1.0], len(near))
        signs = encoding.signs(near)
        mapped = signs * (hamiltonian.project(encoding.encode(near)) @ (signs * vector))
        shifts = (mapped - integrals.project(near) @ vector) * vector
        return bool(np.abs(shifts - shifts[0]).max() <= SAME_TERM * np.sqrt(len(near)))

    def _electrons_for(
        self, integrals: IntegralHamiltonian
    ) -> tuple[tuple[int, int], tuple[str, ...]]:
        """Return the counts for another operator, with a warning unless they are certain."""
        first, whole = _electrons(self.fermionic), len(self.origin.encoding.removed) == 0
        if self.electrons is not None:
            return first, ()
        if is_lattice(self.source) and whole:
            filling, assumed = lowest_filling(integrals)
            return filling, (assumed,)
        # Orbitals are evidence only for a user whose first problem had those of its own SCF.
        shown = scf_electrons(integrals) if first in scf_electrons(self.origin.integrals) else []
        if shown == [first]:
            return first, ()
        if len(shown) == 1 and whole:
            return shown[0], (
                f"{_ANOTHER}. Its orbitals are those of an SCF with {shown[0]} alpha and beta "
                f"electrons, so those were solved for, not the first problem's {first}. To be "
                "sure, call from_problem for each charge and spin.",
            )
        return first, (
            f"{_ANOTHER}, and does not show its electron counts, so that problem's {first} alpha "
            "and beta electrons were assumed. For another charge or spin, call from_problem again; "
            f"for a scan, pass it electrons={first}.",
        )
