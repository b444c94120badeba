"""The interface of a protocol for the cross overlaps, and the estimator that it has by default.

The circuit is that of the paper's section "Practical implementation of histogram-based estimation".
It prepares ``(|0>|state> + |1>|probe>) / sqrt(2)``, reads the ancilla in the X or the Y basis, and
reads the system as a bitstring. Let ``a`` be the state's amplitude on a bitstring, and ``b`` the
probe's, which is real. That bitstring comes with ancilla outcome 0 or 1 with probability::

    X:  p0 = |a + b|^2 / 4     p1 = |a - b|^2 / 4     so  Re a = (p0 - p1) / b
    Y:  p0 = |a - ib|^2 / 4    p1 = |a + ib|^2 / 4    so  Im a = (p1 - p0) / b

The paper uses one outcome of each circuit and subtracts a third histogram, as ``uniform.py`` does.
Taking the difference of the two outcomes is this project's variant. It needs no third circuit, and
the two parts have independent noise. After ``N`` shots each has the variance::

    (p0 + p1 - (p0 - p1)^2) / (N b^2),    where  p0 + p1 = (|a|^2 + b^2) / 2

For a small amplitude this is ``1 / (2 N)``, whatever the probe.
"""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.choices import OVERLAPS, option
from qiskit_canoe.circuits.probes import Probe
from qiskit_canoe.hamiltonians.determinants import Determinants
from qiskit_canoe.hamiltonians.problem import Problem
from qiskit_canoe.measurement.experiment import Experiment
from qiskit_canoe.measurement.histograms import Histograms
from qiskit_canoe.measurement.tasks import HistogramTask
from qiskit_canoe.selected_ci.classical_set import ClassicalWork
from qiskit_canoe.settings import Settings
from qiskit_canoe.solvers.blocks import Amplitudes


class OverlapProtocol(Protocol):
    """A way to measure the quantum states' amplitudes on the support.

    By default each state interferes with each probe, and the ancilla is read in the X and Y bases.

    Attributes:
        reads: The settings that only this protocol reads.
        uses_probes: Whether the states interfere with probes, and not with the all-zero bitstring.
        stays_in_sector: Whether every bitstring of an ideal run lies in the reference's sector.
        independent_parts: Whether an amplitude's real and imaginary parts have independent noise.
        one_circuit_per_part: Whether a state's parts each rest on one circuit, so that shots can
            be moved to the parts that the energy depends on most.
        has_shortest_circuits: Whether no other protocol with a probe takes fewer gates.
    """

    reads: frozenset[str] = frozenset()
    uses_probes: bool = True
    stays_in_sector: bool = True
    independent_parts: bool = True
    one_circuit_per_part: bool = True
    has_shortest_circuits: bool = False

    def check(self, problem: Problem) -> None:
        """Refuse a problem that this protocol cannot measure. By default every problem is accepted.

        Args:
            problem: The Hamiltonian and its reference.

        Raises:
            InputError: The protocol does not apply to this problem.
            ResourceError: The problem is too large for the protocol.
        """
        return None

    def probes(
        self, settings: Settings, work: ClassicalWork, guess: NDArray[np.float64]
    ) -> tuple[Probe, ...]:
        """Choose the probes that the quantum states interfere with.

        Args:
            settings: The run's settings, with their defaults filled in.
            work: The classical set, its halo and the classical solve.
            guess: The expected size of the ground state's amplitude on each bitstring of the
                support.

        Returns:
            The probes. Each bitstring of the support has an amplitude in exactly one of them,
            unless the protocol uses none.
        """

    def probes_for_halo(
        self, settings: Settings, work: ClassicalWork, guess: NDArray[np.float64]
    ) -> tuple[Probe, ...]:
        """Choose the probes for states of which the energy needs only the part on the halo.

        Args:
            settings: The run's settings, with their defaults filled in.
            work: The classical set, its halo and the classical solve.
            guess: The expected size of the ground state's amplitude on each bitstring of the
                support.

        Returns:
            The probes, which by default are those of :meth:`probes`.
        """
        return self.probes(settings, work, guess)

    def tasks(self, state: int, num_probes: int) -> list[HistogramTask]:
        """List the histograms that one state needs.

        Args:
            state: The index of the quantum state.
            num_probes: The number of probes of the experiment.

        Returns:
            One task for each circuit, with no shots yet.
        """
        tasks = []
        for probe in range(num_probes):
            tasks += [HistogramTask(state, "X", probe, 0), HistogramTask(state, "Y", probe, 0)]
        return tasks

    def estimate(self, experiment: Experiment, histograms: Histograms) -> Amplitudes:
        """Estimate every quantum state's amplitudes on the support.

        Args:
            experiment: The experiment that was measured.
            histograms: Its counts.

        Returns:
            Unbiased amplitudes and their variances, with a row for each bitstring of the support
            and a column for each state.

        Raises:
            InputError: A histogram has not been measured yet.
        """
        support, count = experiment.support, len(experiment.states)
        values = np.zeros((len(support), count), dtype=complex)
        variances, floors = np.zeros_like(values), np.zeros(count, dtype=complex)
        for index, probe in enumerate(experiment.probes):
            sizes = probe.amplitudes_on(support)
            rows = np.flatnonzero(sizes)
            strings, sizes = support[rows], sizes[rows]
            for state in range(count):
                estimate = self.estimate_one(histograms, strings, sizes, state, index)
                values[rows, state], variances[rows, state], floors[state] = estimate
        return Amplitudes(values, variances, floors)

    def estimate_one(
        self, histograms: Histograms, strings: Determinants, probe: NDArray, state: int, index: int
    ) -> tuple[NDArray, NDArray, complex]:
        """Estimate one state's amplitudes on the bitstrings of one probe.

        Args:
            histograms: The experiment's counts.
            strings: The bitstrings of the support on which the probe has an amplitude.
            probe: The probe's amplitudes on those bitstrings.
            state: The index of the quantum state.
            index: The index of the probe.

        Returns:
            The amplitudes, their estimated variances, and the variance of an amplitude that is
            zero. Each variance is a complex number, whose real part belongs to the amplitude's real
            part and whose imaginary part belongs to its imaginary part.

        Raises:
            InputError: A histogram has not been measured yet.
        """
        values, variances, floors = {}, {}, {}
        for basis in ("X", "Y"):
            frequencies, shots = histograms.frequencies(strings, state, basis, index)
            difference = frequencies[:, 0] - frequencies[:, 1]
            values[basis] = difference / probe
            variances[basis] = (frequencies.sum(axis=1) - difference**2) / (shots - 1) / probe**2
            floors[basis] = 0.5 / shots
        return (
            values["X"] - 1j * values["Y"],
            variances["X"] + 1j * variances["Y"],
            complex(floors["X"], floors["Y"]),
        )


def overlaps_of(settings: Settings) -> OverlapProtocol:
    """Look up the protocol for the cross overlaps.

    Args:
        settings: The run's settings, with their defaults filled in.

    Returns:
        The protocol that ``settings.overlaps`` names.
    """
    return option(OVERLAPS, str(settings.overlaps))()
