"""The probe states of each protocol, shaped by the classical first-order wavefunction."""

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.circuits.probes import Probe, ProductProbe, SparseProbe
from qiskit_canoe.hamiltonians.determinants import to_bits
from qiskit_canoe.selection.classical_set import ClassicalWork
from qiskit_canoe.settings import Settings

_EVEN_SHARE = 0.3  # spread over all strings, for those that first order underrates
_LEAST_FLIP = 0.1  # expected flips, shared by all qubits


def _importance(guess: NDArray[np.float64]) -> NDArray[np.float64]:
    return (1 - _EVEN_SHARE) * guess / guess.sum() + _EVEN_SHARE / len(guess)


def make_probes(
    settings: Settings, work: ClassicalWork, guess: NDArray[np.float64]
) -> tuple[Probe, ...]:
    """Return the probes that together cover the support."""
    overlaps, support, num_classical = settings.overlaps, work.support, len(work.block)
    num_qubits = work.hamiltonian.num_qubits
    if len(support) == num_classical:  # with no halo, nothing is measured
        return ()
    if overlaps == "weighted":
        return (SparseProbe(support, np.sqrt(_importance(guess))),)
    if overlaps == "uniform":
        batches = np.array_split(support, -(-len(support) // settings.batch_size))
        return tuple(
            SparseProbe(batch, np.full(len(batch), len(batch) ** -0.5)) for batch in batches
        )
    if overlaps == "product":
        # The product state nearest to the weighted probe has its mean occupations. The halo
        # counts as much as the classical set, since the signal lies there.
        shares = _importance(guess)
        shares[num_classical:] += _importance(guess[num_classical:] + np.finfo(float).tiny)
        bits = to_bits(support, num_qubits)
        occupations = np.array([shares[column].sum() for column in bits.T]) / shares.sum()
        least = _LEAST_FLIP / num_qubits
        return (ProductProbe(np.clip(occupations, least, 1 - least)),)
    return ()
