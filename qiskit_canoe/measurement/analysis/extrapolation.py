"""Correcting Hadamard tests for a device's noise, and estimating the bias that is left.

The correction is zero-noise extrapolation, from K. Temme, S. Bravyi and J. M. Gambetta, "Error
mitigation for short-depth quantum circuits", Phys. Rev. Lett. 119, 180509 (2017). Noise is
amplified by folding gates, as in T. Giurgica-Tiron et al., "Digital zero noise extrapolation for
quantum error mitigation", arXiv:2005.10921. A test gives ``v_1`` as it is, and ``v_3`` with each
gate run three times.

The model that joins the two is this project's own. Each error adds some energy, and between two
different states it also damps the signal. So ``v_n = g^n (v_0 + n h)``, and::

    v_0 = (3 v_1 / g - v_3 / g^3) / 2

On the diagonal ``g`` is 1. Elsewhere it is fitted to all the elements of a ket together, since one
alone may be near zero. An error in ``g`` enters ``v_0`` only at second order.

The estimate of the remaining bias is no bound.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, diags_array, hstack

from qiskit_canoe.measurement.analysis.diagnostics import diagnostics_of
from qiskit_canoe.measurement.experiment import Experiment, Measurements
from qiskit_canoe.measurement.hadamard.budget import energy_distance
from qiskit_canoe.measurement.hadamard.read_overlaps import with_read_overlaps
from qiskit_canoe.measurement.routes.exact import estimate_block, independent_noise
from qiskit_canoe.solvers.blocks import Amplitudes, HybridBasis, MeasuredBlock

# This share of a correction counts as uncertain. On fake backends, the model leaves up to a tenth
# on the diagonal, and far less elsewhere.
_UNCERTAIN_SHARE = 0.1
# This share of the lost contrast is taken to differ from bitstring to bitstring. On fake backends,
# the bitstrings' contrasts differ by about half as much.
_UNEVEN_SHARE = 0.02
# If only two-qubit gates were folded, about this share of the noise was not amplified.
_PULSE_SHARE = 0.25
# A test is about as long as its ket's histogram, so its damping lies between 1 and this power of
# the ket's contrast. That keeps a fit to faint signals within reason.
_MOST_DAMPING = 1.5


def corrected(
    experiment: Experiment, measurements: Measurements, basis: HybridBasis, contrasts: NDArray
) -> HybridBasis:
    """Extrapolate a measured basis to zero noise.

    Args:
        experiment: The experiment that was measured.
        measurements: What the backend gave.
        basis: The basis with the tests' block, not yet corrected.
        contrasts: The contrast of each state, which must be positive.

    Returns:
        The basis with each state's amplitudes divided by its contrast, and the extrapolated block.
        The estimate of the remaining bias is added to the block's noise, so it reaches the error
        bar.
    """
    old, records = basis.amplitudes, measurements.records
    amplitudes = Amplitudes(
        old.values / contrasts, old.variances / contrasts**2, old.floors / contrasts**2
    )
    blocks = [estimate_block(experiment, records, folds) for folds in experiment.tests.weights]
    if len(blocks) == 1:
        # Nothing shows how far the Estimator's own correction went.
        block = _with_lost_signal(experiment, blocks[0], amplitudes, 1 - contrasts)
    else:
        block = _extrapolated(experiment, blocks, contrasts)
        if not experiment.tests.folds_pulses:
            block = _with_lost_signal(experiment, block, amplitudes, _PULSE_SHARE * (1 - contrasts))
    block = with_read_overlaps(experiment, block, amplitudes)
    errors = np.hypot(
        diagnostics_of(experiment, records).contrast_errors, _UNEVEN_SHARE * (1 - contrasts)
    )
    block = _with_noise(block, _noise_of_contrasts(experiment, block, errors))
    return replace(basis, amplitudes=amplitudes, quantum=block)


def _extrapolated(
    experiment: Experiment, blocks: list[MeasuredBlock], contrasts: NDArray
) -> MeasuredBlock:
    """Combine the blocks of one fold and of three, by the module's equation."""
    weights = experiment.tests.weights

    def combine(values: list[NDArray], noises: list[coo_array]) -> tuple[NDArray, coo_array]:
        damping = _damping(*values, contrasts=contrasts)
        factors = [weight / damping**folds for folds, weight in weights.items()]
        value = np.sum(np.multiply(factors, values), axis=0)
        shot_noise = [
            diags_array(factor.ravel()) @ noise
            for factor, noise in zip(factors, noises, strict=True)
        ]
        bias = _UNCERTAIN_SHARE * np.abs(value - values[0])
        return value, coo_array(hstack([*shot_noise, independent_noise(bias)]))

    hamiltonian, hamiltonian_noise = combine(
        [each.hamiltonian for each in blocks], [each.hamiltonian_noise for each in blocks]
    )
    overlap, overlap_noise = combine(
        [each.overlap for each in blocks], [each.overlap_noise for each in blocks]
    )
    return MeasuredBlock(hamiltonian, overlap, blocks[0].shift, hamiltonian_noise, overlap_noise)


def _damping(once: NDArray, thrice: NDArray, *, contrasts: NDArray) -> NDArray[np.float64]:
    """Return ``g`` for each element, from the least-squares fit ``v_3 = g^2 v_1`` to its ket's."""
    above = np.triu(once, 1)
    norms = np.maximum(np.sum(np.abs(above) ** 2, axis=0), np.finfo(float).tiny)
    squares = np.sum(above.conj() * thrice, axis=0).real / norms
    by_ket = np.sqrt(np.clip(squares, contrasts ** (2 * _MOST_DAMPING), 1))
    states = np.arange(len(once))
    return np.where(states[:, None] == states, 1.0, by_ket[np.maximum.outer(states, states)])


def _with_lost_signal(
    experiment: Experiment, block: MeasuredBlock, amplitudes: Amplitudes, shares: NDArray
) -> MeasuredBlock:
    """Add the noise of elements that may still lack these shares of each state's signal."""
    classical = experiment.work.block
    # Each state's mean distance from the reference's energy sets the size of its entries.
    gaps = np.abs(np.r_[classical.diagonal, classical.halo_diagonal] - block.shift)
    squares = np.abs(amplitudes.values) ** 2 - amplitudes.total_variances
    scales = np.sqrt(np.maximum(gaps @ squares, 0))
    lost = np.maximum.outer(shares, shares)
    block = replace(
        block, overlap_noise=coo_array(hstack([block.overlap_noise, independent_noise(lost)]))
    )
    return _with_noise(block, independent_noise(lost * np.outer(scales, scales)))


def _noise_of_contrasts(experiment: Experiment, block: MeasuredBlock, errors: NDArray) -> coo_array:
    """Return the noise of the block that stands for a relative error in each contrast.

    Scaling a state's amplitudes does the same as scaling its row and column of ``H - E`` the other
    way. It also scales any overlaps that are read off them.
    """
    distance, states = energy_distance(experiment), np.arange(len(errors))
    lags = np.abs(states[:, None] - states)
    columns = []
    for state, error in enumerate(errors):
        own = (states == state).astype(float)
        change = np.add.outer(own, own) * (block.hamiltonian + distance * block.overlap)
        if block.readouts:
            change -= distance * block.overlap * (lags == state + 1)
        columns.append(error * change.ravel())
    return coo_array(np.column_stack(columns))


def _with_noise(block: MeasuredBlock, noise: coo_array) -> MeasuredBlock:
    return replace(block, hamiltonian_noise=coo_array(hstack([block.hamiltonian_noise, noise])))
