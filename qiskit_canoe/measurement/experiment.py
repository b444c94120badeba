"""Everything that is fixed before the first shot, and all that the shots gave."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.circuits.probes import Probe
from qiskit_canoe.circuits.states.protocol import QuantumStates
from qiskit_canoe.hamiltonians.determinants import Determinants
from qiskit_canoe.hamiltonians.problem import Problem
from qiskit_canoe.hamiltonians.protocol import Hamiltonian
from qiskit_canoe.measurement.hadamard.cost import HadamardCost, typical_strings
from qiskit_canoe.measurement.hadamard.scheme import HadamardScheme
from qiskit_canoe.measurement.tasks import Record
from qiskit_canoe.selected_ci.classical_set import ClassicalWork
from qiskit_canoe.settings import Settings


@dataclass(frozen=True)
class Budget:
    """What a run may spend.

    Attributes:
        shots: The total over all histograms, or ``inf``.
        precision: The standard error of a Hadamard-test element of H; 0 if it is exact.
        overlap_precision: The same for an overlap.
        test_shots: The total over all Hadamard tests, if that is set in place of the precisions.
        least_shots: The fewest histogram shots whose share of ``test_shots`` pays for a round.
        pilot: Whether a first round finds out where the rest of the shots should go.
        first_states: If the later states are held in reserve, how many the first round measures.
        checked: Whether some of the histograms' shots go to a circuit with no evolution.
        twirls: The number of twirls between which each histogram's shots are shared.
    """

    shots: float
    precision: float = 0.0
    overlap_precision: float = 0.0
    test_shots: int = 0
    least_shots: int = 0
    pilot: bool = False
    first_states: int | None = None
    checked: bool = False
    twirls: int = 1

    def share(self, shots: int) -> "Budget":
        """Scale the budget to one round.

        Args:
            shots: The histogram shots of the round.

        Returns:
            A budget with those shots, and the same fraction of the Hadamard tests' shots. The
            precisions are coarser by the square root of that fraction.
        """
        scale = np.sqrt(self.shots / shots)
        test_shots = self.test_shots * shots // int(self.shots) if self.test_shots else 0
        return replace(
            self,
            shots=shots,
            precision=float(self.precision * scale),
            overlap_precision=float(self.overlap_precision * scale),
            test_shots=test_shots,
        )


@dataclass(frozen=True, eq=False)
class Experiment:
    """A hybrid basis and the way to measure it. With its records, it is all that a solve needs.

    Attributes:
        problem: The Hamiltonian and reference.
        settings: The user's choices, with the defaults filled in.
        work: The classical set, its halo and the classical solve.
        guess: The size of each ``support`` amplitude in the classical first-order ground state.
        states: The quantum basis states.
        probes: The states that histogram tasks name by index.
        budget: What may be spent.
        tests: How the Hadamard tests are taken, if there are any.
        posed: The Hamiltonian as the call gave it, if the run then rotated its orbitals.
    """

    problem: Problem
    settings: Settings
    work: ClassicalWork
    guess: NDArray[np.float64]
    states: QuantumStates
    probes: tuple[Probe, ...]
    budget: Budget
    tests: HadamardScheme = field(default_factory=HadamardScheme)
    posed: Hamiltonian | None = None

    @cached_property
    def test_cost(self) -> HadamardCost:
        """The expected cost of a Hadamard test of H."""
        if self.tests.spreads is None:
            # The default scheme, which runs of release 0.1.0 have, holds no spreads.
            typical = typical_strings(self.support, self.guess**2)
            return HadamardCost(self.tests.groups(self.problem).spreads(*typical))
        return HadamardCost(self.tests.spreads)

    @property
    def reference_probe(self) -> int | None:
        """The index of the probe that has an amplitude on the reference, if any has."""
        sizes = (probe.amplitudes_on(self.problem.reference)[0] for probe in self.probes)
        return next((index for index, size in enumerate(sizes) if size), None)

    @property
    def support(self) -> Determinants:
        """The determinants whose amplitudes are estimated: the classical set, then its halo."""
        return self.work.support

    @property
    def overlaps(self) -> str:
        """The protocol for the cross overlaps."""
        return cast(str, self.settings.overlaps)

    @property
    def num_determinants(self) -> int:
        """The size of the classical set as it is reported: 0 for pure Krylov."""
        return 0 if self.settings.num_determinants == 0 else len(self.work.block)


@dataclass(frozen=True, eq=False)
class Measurements:
    """All that a backend gave.

    Attributes:
        label: Where the figures come from, such as the emulator or a fake backend.
        records: The answer to each task, over all rounds.
        exact_amplitudes: In the noiseless limit, what the histograms would converge to.
        emulator_energy: The lowest energy of the emulator's space. It is reported, never used.
        from_circuits: Whether circuits were run, so that the counts can show a device's noise.
        warnings: The warnings from planning and measuring, which every solve repeats.
        trotterised: Whether time evolution took Trotter steps, or was exact.
    """

    label: str
    records: Sequence[Record] = ()
    exact_amplitudes: NDArray[np.complex128] | None = None
    emulator_energy: float | None = None
    from_circuits: bool = True
    warnings: tuple[str, ...] = ()
    trotterised: bool = True
