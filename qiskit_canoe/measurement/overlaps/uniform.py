"""The paper's protocol: uniform probes over batches of the support.

It follows the sections "Overlap Estimation" and "Practical implementation of histogram-based
estimation" of Park, Frink and Otten, arXiv:2603.13188. A batch of ``m`` bitstrings has a probe with
the amplitude ``b = 1 / sqrt(m)`` on each. For the state's amplitude ``a`` on a bitstring, three
histograms estimate::

    p_q = |a|^2,    J_R = |a + b|^2 / 4,    J_I = |a + ib|^2 / 4

The first samples the state alone, and serves all batches. The others are one ancilla outcome of the
X and of the Y circuit. The estimator is linear in the three, and so unbiased::

    Re a = (2 J_R - (p_q + b^2) / 2) / b
    Im a = (2 J_I - (p_q + b^2) / 2) / b

A frequency ``p`` from ``N`` shots has the variance ``p (1 - p) / N``, which gives that of ``a``.
"""

import math

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.circuits.probes import Probe, SparseProbe
from qiskit_canoe.hamiltonians.determinants import Determinants
from qiskit_canoe.measurement.histograms import Histograms
from qiskit_canoe.measurement.overlaps.protocol import OverlapProtocol
from qiskit_canoe.measurement.tasks import HistogramTask
from qiskit_canoe.selected_ci.classical_set import ClassicalWork
from qiskit_canoe.settings import Settings


class UniformOverlaps(OverlapProtocol):
    """Interferes each state with batches of up to ``batch_size`` bitstrings, as the paper does."""

    reads = frozenset({"batch_size"})
    # Both parts subtract the same histogram, and so share its noise.
    independent_parts = False
    one_circuit_per_part = False

    def probes(
        self, settings: Settings, work: ClassicalWork, guess: NDArray[np.float64]
    ) -> tuple[Probe, ...]:
        """Split the support into batches of nearly equal size, each with a uniform probe."""
        support = work.support
        batches = np.array_split(support, math.ceil(len(support) / settings.batch_size))
        return tuple(
            SparseProbe(batch, np.full(len(batch), len(batch) ** -0.5)) for batch in batches
        )

    def tasks(self, state: int, num_probes: int) -> list[HistogramTask]:
        """List the histogram of the state alone, and then the X and Y histograms of each batch."""
        return [HistogramTask(state, "Z", None, 0), *super().tasks(state, num_probes)]

    def estimate_one(
        self, histograms: Histograms, strings: Determinants, probe: NDArray, state: int, index: int
    ) -> tuple[NDArray, NDArray, complex]:
        """Estimate from one ancilla outcome and the state's own histogram."""
        alone, alone_shots = histograms.frequencies(strings, state, "Z", None)
        background = (alone[:, 0] + probe**2) / 2
        background_variance = alone[:, 0] * (1 - alone[:, 0]) / (4 * (alone_shots - 1))
        values, variances, floors = {}, {}, {}
        # |a + ib|^2 / 4, which the paper's estimator expects, is outcome 1 of the Y circuit.
        for basis, outcome in (("X", 0), ("Y", 1)):
            frequencies, shots = histograms.frequencies(strings, state, basis, index)
            joint = frequencies[:, outcome]
            variance = 4 * joint * (1 - joint) / (shots - 1) + background_variance
            values[basis] = (2 * joint - background) / probe
            variances[basis] = variance / probe**2
            floors[basis] = 1 / shots
        return (
            values["X"] + 1j * values["Y"],
            variances["X"] + 1j * variances["Y"],
            complex(floors["X"], floors["Y"]),
        )
