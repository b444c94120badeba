"""What is to be solved."""

from dataclasses import dataclass

from qiskit_canoe.hamiltonians.determinants import Determinants
from qiskit_canoe.hamiltonians.protocol import Hamiltonian


@dataclass(frozen=True, eq=False)
class Problem:
    """A Hamiltonian and the determinant from which its ground state is grown.

    Attributes:
        hamiltonian: The operator, constant included, so that energies are totals.
        reference: One determinant, of shape ``(1, words)``. It fixes the symmetry sector.
        warnings: Doubts about the input, which every result repeats.
    """

    hamiltonian: Hamiltonian
    reference: Determinants
    warnings: tuple[str, ...] = ()

    @property
    def num_qubits(self) -> int:
        """The number of system qubits, or spin orbitals."""
        return self.hamiltonian.num_qubits

    @property
    def reference_energy(self) -> float:
        """The reference determinant's energy: the SCF energy, in SCF orbitals."""
        return float(self.hamiltonian.diagonal(self.reference)[0])
