"""The Epstein-Nesbet second-order correction to a selected state."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.core.doubts import warn
from qiskit_canoe.errors import InputError
from qiskit_canoe.hamiltonians.determinants import Determinants
from qiskit_canoe.hamiltonians.protocol import Hamiltonian

_INTRUDER_AMPLITUDE = 0.5


def pt2_correction(
    hamiltonian: Hamiltonian,
    determinants: Determinants,
    vector: NDArray,
    energy: float,
    *,
    threshold: float = 0.0,
) -> float:
    """Return ``Σ_a |Σ_i H_ai c_i|² / (energy - H_aa)`` over the determinants outside the set.

    It warns if an outside determinant is so close in energy that the series cannot be trusted.

    Args:
        hamiltonian: The operator.
        determinants: The selected set.
        vector: Its normalised eigenvector ``c``.
        energy: That vector's eigenvalue.
        threshold: Terms with ``|H_ai c_i|`` no larger than this are left out.
    """
    if np.size(vector) != len(determinants):
        raise InputError(
            f"PT2 takes one vector of {len(determinants)} entries, not shape {np.shape(vector)}."
        )
    summarise = partial(_batch_correction, energy)
    arguments = determinants, np.ravel(vector), threshold
    if hasattr(hamiltonian, "map_scatter"):  # a cluster sums each batch where it is made
        terms = hamiltonian.map_scatter(summarise, *arguments)
    else:
        terms = [summarise(hamiltonian, *batch) for batch in hamiltonian.scatter(*arguments)]
    if (largest := max((amplitude for _, amplitude in terms), default=0.0)) > _INTRUDER_AMPLITUDE:
        warn(
            f"A determinant outside the set has a first-order amplitude of {largest:.2g}, so the "
            "PT2 correction is unreliable. Select more determinants."
        )
    return float(sum(correction for correction, _ in terms))


def _batch_correction(
    energy: float, hamiltonian: Hamiltonian, outside: Determinants, couplings: NDArray
) -> tuple[float, float]:
    """Return one batch's share of the sum, and its largest first-order amplitude."""
    sizes, gaps = np.abs(couplings), energy - hamiltonian.diagonal(outside)
    # A degenerate determinant lowers the energy by about its coupling, not without bound.
    gaps = np.where(np.abs(gaps) > 1e-8 * sizes, gaps, -sizes)
    amplitudes = np.divide(
        sizes, gaps, out=np.zeros_like(gaps), where=sizes > 1e-14 * sizes.max(initial=0)
    )
    return float((sizes * amplitudes).sum()), float(np.abs(amplitudes).max(initial=0))


def pt2_work(hamiltonian: Hamiltonian, count: int) -> float:
    """Return roughly how many matrix elements an unscreened correction of ``count`` visits."""
    return float(count * getattr(hamiltonian, "connectivity", hamiltonian.num_qubits**4 / 64))
