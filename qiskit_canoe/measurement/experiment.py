"""Everything that is fixed before the first shot, and the devices that carry it out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.circuits.probes import Probe
from qiskit_canoe.circuits.states import QuantumStates
from qiskit_canoe.hamiltonians.determinants import Determinants
from qiskit_canoe.measurement.tasks import Record, Task
from qiskit_canoe.problem import Problem
from qiskit_canoe.progress import Progress, silent

Overlaps = Literal["weighted", "uniform", "product", "shadow"]
QuantumBlock = Literal["hadamard", "amplitudes", "exact"]


@dataclass(frozen=True, eq=False)
class Experiment:
    """A hybrid basis and the way to measure it. With its records, it is all that a solve needs.

    Attributes:
        problem: The Hamiltonian and reference.
        support: The strings whose amplitudes are estimated: the classical set, then its halo.
        num_classical: How many of ``support`` are the classical set.
        guess: The size of each ``support`` amplitude in the classical first-order ground state.
        screened: Whether the halo leaves out strings that H connects to the classical set.
        states: The quantum basis states.
        probes: The states that histogram tasks name by index.
        overlaps: The protocol for the cross overlaps.
        quantum_block: The route to the quantum block.
    """

    problem: Problem
    support: Determinants
    num_classical: int
    guess: NDArray[np.float64]
    screened: bool
    states: QuantumStates
    probes: tuple[Probe, ...]
    overlaps: Overlaps
    quantum_block: QuantumBlock

    @property
    def classical(self) -> Determinants:
        """The classical basis."""
        return self.support[: self.num_classical]

    @property
    def halo(self) -> Determinants:
        """The rest of the support."""
        return self.support[self.num_classical :]


class Device(Protocol):
    """Primitives or the emulator."""

    @property
    def label(self) -> str:
        """Where figures come from, such as ``emulated`` or ``simulated on Aer``."""

    def measure(
        self, experiment: Experiment, tasks: Sequence[Task], progress: Progress = silent
    ) -> list[Record]:
        """Return one record a task, in order. Whatever can be refused is, before any shot."""
