"""Finding coherent errors and lopsided readout, and allowing for them in the error bar.

A small unwanted rotation moves amplitudes at first order, but contrast and the sector only at
second, so ``diagnostics.py`` does not see it. It makes a state differ from one circuit to the next,
and a measured quantum block then disagrees with the amplitudes, in either direction. The size of
that difference, as a share of the state's norm, is called its *distortion*. Three things show it:

- The circuit with no evolution prepares the reference, whose amplitudes are real. So any signal in
  its Y basis is an error: a phase on the reference's bitstring, and lopsided readout on the others.
- The twirls of a histogram are the same circuit but for the signs of its coherent errors, so their
  amplitudes should differ only by shot noise.
- ``M - A†A``, the Schur complement of the support, is the overlap matrix of the states' parts off
  the support. It cannot be negative.

These checks are this project's own. What they give is an estimate of the bias, and no bound.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, hstack
from scipy.special import chdtrc

from qiskit_canoe.errors import InputError
from qiskit_canoe.measurement.amplitudes import estimate_amplitudes
from qiskit_canoe.measurement.experiment import Experiment
from qiskit_canoe.measurement.histograms import Histograms
from qiskit_canoe.measurement.routes.exact import independent_noise
from qiskit_canoe.measurement.tasks import UNEVOLVED, Histogram, Record
from qiskit_canoe.solvers.blocks import Amplitudes, HybridBasis, MeasuredBlock

# The chance with which shot noise may pass for a distortion, in each of the first two checks.
_FALSE_ALARM = 1e-3
# The Schur complement is negative if it is so by this many times the norm of its noise.
_SCHUR_SIGMAS = 4.0


def distortions(experiment: Experiment, records: Sequence[Record]) -> NDArray[np.float64]:
    """Measure how far coherent errors and lopsided readout move each state.

    Args:
        experiment: The experiment that was measured.
        records: Its records. They may lack either check, as those of earlier releases do.

    Returns:
        The distortion of each state, which is 0 unless it stands out from the shot noise.
    """
    return np.maximum(
        _between_twirls(experiment, records), _without_evolution(experiment, Histograms(records))
    )


def _without_evolution(experiment: Experiment, histograms: Histograms) -> float:
    """Return the phase and the lopsidedness that the unevolved reference shows, together."""
    reference, probe = experiment.problem.reference, experiment.reference_probe
    try:
        real, _ = histograms.frequencies(reference, UNEVOLVED, "X", probe)
        imaginary, shots = histograms.frequencies(reference, UNEVOLVED, "Y", probe)
    except InputError:
        return 0.0
    found, _ = histograms.rounds(UNEVOLVED, "Y", probe)
    elsewhere = sum(each.counts.sum(axis=0) for each in found) / shots - imaginary[0]
    signal = np.hypot(real[0] @ [1, -1], imaginary[0] @ [1, -1])
    errors = []
    for (zero, one), scale in ((imaginary[0], signal), (elsewhere, elsewhere.sum())):
        if zero != one and chdtrc(1, shots * (zero - one) ** 2 / (zero + one)) < _FALSE_ALARM / 2:
            errors.append((zero - one) / scale)
    return float(np.linalg.norm(errors))


def _between_twirls(experiment: Experiment, records: Sequence[Record]) -> NDArray[np.float64]:
    """Return the standard deviation of each state over its twirls, less the shot noise."""
    histograms = [each for each in records if isinstance(each, Histogram)]
    twirls: list[Amplitudes] = []
    for twirl in range(experiment.budget.twirls if experiment.budget.twirls > 1 else 0):
        with suppress(InputError):  # a run that is not finished may lack one
            own = [each for each in histograms if each.task.twirl == twirl]
            twirls.append(estimate_amplitudes(experiment, own))
    if len(twirls) < 2:
        return np.zeros(len(experiment.states))
    values = np.array([each.values for each in twirls])
    noise = np.mean([each.safe_variances[0] for each in twirls], axis=0)
    mean = values.mean(axis=0)
    directions = mean / np.maximum(np.linalg.norm(mean, axis=0), np.finfo(float).tiny)
    # A phase lies along the state itself, where the noise of a large support cannot hide it.
    along = np.sum(directions.conj() * values, axis=1, keepdims=True)
    noise_along = np.sum(np.abs(directions) ** 2 * noise, axis=0, keepdims=True)
    return np.sqrt(np.maximum(_excess(values, noise), _excess(along, noise_along)))


def _excess(values: NDArray, noise: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return each state's variance over the twirls beyond its noise, if that is significant.

    The axes of ``values`` are the twirl, the bitstring and the state. A sum of unequal chi-squared
    terms is taken as one chi-squared of the same mean and variance.
    """
    found, expected = values.var(axis=0, ddof=1).sum(axis=0), noise.sum(axis=0)
    # The real and the imaginary part count as one, since either may have most of the noise.
    freedom = (len(values) - 1) * expected**2 / np.sum(noise**2, axis=0)
    significant = chdtrc(freedom, freedom * found / expected) < _FALSE_ALARM / (2 * len(found))
    return np.where(significant, found - expected, 0.0)


def negative_weight(basis: HybridBasis) -> float:
    """Test the Schur complement of the support, which only a bias can make negative.

    Args:
        basis: A basis with a measured quantum block.

    Returns:
        The size of the complement's lowest eigenvalue, if that is negative beyond the noise of the
        amplitudes and the block. Otherwise it is 0.
    """
    block, amplitudes = basis.quantum, basis.amplitudes
    assert isinstance(block, MeasuredBlock)
    values, noise = amplitudes.values, amplitudes.safe_variances[0]
    gram = values.conj().T @ values - np.diag(amplitudes.total_variances.sum(axis=0))
    lowest = float(np.linalg.eigvalsh(block.overlap - gram)[0])
    # No eigenvalue moves by more than the root of the sum of the entries' squared errors.
    variance = 4 * noise.sum(axis=1) @ np.sum(np.abs(values) ** 2, axis=1)
    variance += np.sum(np.abs(block.overlap_noise.data) ** 2)
    if block.readouts:
        variance += block.readouts[1].total_variance(noise)
    return -lowest if -lowest > _SCHUR_SIGMAS * np.sqrt(variance) else 0.0


def widened(experiment: Experiment, basis: HybridBasis, sizes: NDArray[np.float64]) -> HybridBasis:
    """Add the bias that distorted states may have to the noise of a measured block.

    If the states ``j`` and ``k`` are off by vectors of norms ``η_j`` and ``η_k``, then to first
    order their overlap is off by at most ``η_j + η_k``, and their element of ``H - E_ref`` by
    ``η_j |(H - E_ref) k| + η_k |(H - E_ref) j|``. Each counts as one standard error, which leaves
    room for the same errors in the amplitudes.

    Args:
        experiment: The experiment that was measured.
        basis: A basis with a measured quantum block.
        sizes: The distortion ``η`` of each state.

    Returns:
        The basis with the same values and more noise, which then reaches the error bar.
    """
    block, values = basis.quantum, basis.amplitudes.values
    assert isinstance(block, MeasuredBlock)
    pushed = np.linalg.norm(experiment.work.support_matrix @ values - block.shift * values, axis=0)
    in_hamiltonian = independent_noise(np.outer(sizes, pushed) + np.outer(pushed, sizes))
    in_overlap = independent_noise(np.add.outer(sizes, sizes))
    block = replace(
        block,
        hamiltonian_noise=coo_array(hstack([block.hamiltonian_noise, in_hamiltonian])),
        overlap_noise=coo_array(hstack([block.overlap_noise, in_overlap])),
    )
    return replace(basis, quantum=block)
