"""The resource estimates of Park, Frink and Otten (arXiv:2603.13188), from its appendices.

The three shot bounds are worst cases for the whole classical-quantum block of H, with each element
known to ``precision`` hartree. They are far above what an energy needs in practice.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qiskit_canoe.errors import InputError

CHEMICAL_ACCURACY = 1.5936e-3
"""One kilocalorie per mole, in hartree."""

# Beyond these, 3^n and exp(x) come close to overflowing a float, and infinity is returned.
_MOST_SHADOW_QUBITS = 640
_LARGEST_EXPONENT = 700


def hadamard_shot_bound(
    coefficients: ArrayLike, *, num_determinants: int, num_quantum_states: int, precision: float
) -> float:
    r"""Bound the shots of a Hadamard test for each Pauli term and each element.

    For :math:`n_H` terms, the bound is :math:`2 N_c N_q n_H \|h\|_2^2 / \epsilon^2`.

    Args:
        coefficients: The Hamiltonian's Pauli coefficients :math:`h`, in hartree.
        num_determinants: The number of classical determinants, :math:`N_c`.
        num_quantum_states: The number of quantum states, :math:`N_q`.
        precision: The standard error :math:`\epsilon` of one element, in hartree.

    Returns:
        The total number of shots.

    Raises:
        InputError: A count or the precision is not positive and finite.
    """
    _require_positive(
        num_determinants=num_determinants, states=num_quantum_states, precision=precision
    )
    sizes = np.abs(np.ravel(coefficients))
    elements = 2 * num_determinants * num_quantum_states
    return elements * len(sizes) * float(sizes @ sizes) / precision**2


def shadow_shot_bound(
    coefficients: ArrayLike,
    *,
    num_qubits: int,
    num_determinants: int,
    num_quantum_states: int,
    precision: float,
    failure_probability: float,
) -> float:
    r"""Bound the shots of classical shadows with local Pauli measurements.

    The bound is :math:`68 N_q 3^n \|h\|_1^2 \ln(4 N_c / \delta) / \epsilon^2`. Each state's
    elements are then all within :math:`\epsilon`, except with probability :math:`\delta`.

    Args:
        coefficients: The Hamiltonian's Pauli coefficients :math:`h`, in hartree.
        num_qubits: The number of qubits, :math:`n`.
        num_determinants: The number of classical determinants, :math:`N_c`.
        num_quantum_states: The number of quantum states, :math:`N_q`.
        precision: The error :math:`\epsilon` that is allowed in one element, in hartree.
        failure_probability: The probability :math:`\delta` that this error is exceeded.

    Returns:
        The total number of shots, or infinity if a float cannot hold it.

    Raises:
        InputError: A count or the precision is not positive and finite, or the probability is not
            between 0 and 1.
    """
    _require_positive(
        num_qubits=num_qubits, num_determinants=num_determinants, states=num_quantum_states
    )
    _require_probability(failure_probability)
    confidence = math.log(4 * num_determinants / failure_probability)
    shadow_norm = 3.0**num_qubits if num_qubits < _MOST_SHADOW_QUBITS else math.inf
    return (
        68
        * num_quantum_states
        * shadow_norm
        * _inverse_square_error(coefficients, precision)
        * confidence
    )


def histogram_shot_bound(
    coefficients: ArrayLike,
    *,
    num_qubits: int,
    num_determinants: int,
    num_quantum_states: int,
    precision: float,
    failure_probability: float,
    batch_size: int = 5000,
) -> float:
    r"""Bound the shots of the paper's histogram protocol.

    For :math:`K` histograms, the bound is
    :math:`(9/4) K m \|h\|_1^2 \ln(2^{n+1} K / \delta) / \epsilon^2`. All elements are then within
    :math:`\epsilon`, except with probability :math:`\delta`. The batch size :math:`m` is at most
    the number of determinants.

    Args:
        coefficients: The Hamiltonian's Pauli coefficients :math:`h`, in hartree.
        num_qubits: The number of qubits, :math:`n`.
        num_determinants: The number of classical determinants, :math:`N_c`.
        num_quantum_states: The number of quantum states, :math:`N_q`.
        precision: The error :math:`\epsilon` that is allowed in one element, in hartree.
        failure_probability: The probability :math:`\delta` that this error is exceeded.
        batch_size: The number of determinants in one batch, :math:`m`. The default is the
            paper's 5000.

    Returns:
        The total number of shots.

    Raises:
        InputError: A count or the precision is not positive and finite, or the probability is not
            between 0 and 1.
    """
    _require_positive(num_qubits=num_qubits)
    _require_probability(failure_probability)
    histograms = num_histograms(
        num_determinants=num_determinants,
        num_quantum_states=num_quantum_states,
        batch_size=batch_size,
    )
    confidence = _log_outcomes(num_qubits + 1, histograms) - math.log(failure_probability)
    batch = min(batch_size, num_determinants)
    return histograms * 9 / 4 * batch * _inverse_square_error(coefficients, precision) * confidence


def num_histograms(
    *, num_determinants: int, num_quantum_states: int, batch_size: int = 5000
) -> int:
    """Count the histograms of the paper's protocol.

    Args:
        num_determinants: The number of classical determinants, :math:`N_c`.
        num_quantum_states: The number of quantum states, :math:`N_q`.
        batch_size: The number of determinants in one batch, :math:`m`. The default is the
            paper's 5000.

    Returns:
        :math:`N_q (1 + 2B)`, where :math:`B` is the number of batches.

    Raises:
        InputError: A count is not positive and finite.
    """
    _require_positive(
        num_determinants=num_determinants, states=num_quantum_states, batch_size=batch_size
    )
    return num_quantum_states * (1 + 2 * math.ceil(num_determinants / batch_size))


def shots_to_accuracy(
    shots: ArrayLike, errors: ArrayLike, *, target: float = CHEMICAL_ACCURACY
) -> float:
    """Return where the lower envelope of an error curve reaches ``target``.

    A crossing is interpolated on log-log axes. Without one, the envelope's fitted power law is
    extended, which assumes that any plateau ends; a flat envelope gives infinity.

    Args:
        shots: The shot counts, in any order.
        errors: The error at each, in hartree. Its sign is ignored.
        target: The error to reach. The default is chemical accuracy.

    Returns:
        The number of shots. It is the smallest of ``shots`` if that one meets the target already.

    Raises:
        InputError: There are fewer than two shot counts, the lengths differ, or a value is not
            positive.
    """
    counts, sizes = np.asarray(shots, dtype=float), np.abs(np.asarray(errors, dtype=float))
    if counts.ndim != 1 or counts.shape != sizes.shape or len(np.unique(counts)) < 2:
        raise InputError("An error curve needs one error for each of two or more shot counts.")
    _require_positive(shots=counts.min(), errors=sizes.min(), target=target)
    order = np.argsort(counts)
    x, y = np.log(counts[order]), np.log(np.minimum.accumulate(sizes[order]) / target)
    if y[0] <= 0:
        return float(counts.min())
    if y[-1] == y[0]:
        return math.inf
    if y[-1] <= 0:
        crossing = int(np.argmax(y <= 0))
        x, y = x[crossing - 1 : crossing + 1], y[crossing - 1 : crossing + 1]
    slope = np.polyfit(x, y, 1)[0]
    exponent = x[-1] - y[-1] / slope
    return math.exp(exponent) if exponent < _LARGEST_EXPONENT else math.inf


@dataclass(frozen=True)
class ShotFit:
    r"""The shots per histogram that reach chemical accuracy, as a function of the qubits.

    The model is :math:`\text{slope} \cdot \ln(2^n N_q) + \text{intercept}`.

    Attributes:
        slope: The fitted slope.
        intercept: The fitted intercept.
        num_quantum_states: The number of states :math:`N_q` for which the fit holds.
    """

    slope: float
    intercept: float
    num_quantum_states: int

    def shots_per_histogram(self, num_qubits: int) -> float:
        """Evaluate the fit.

        Args:
            num_qubits: The number of qubits, :math:`n`.

        Returns:
            The shots of one histogram. Multiply by :func:`num_histograms` for the whole block.
        """
        return self.slope * _log_outcomes(num_qubits, self.num_quantum_states) + self.intercept


def fit_shots(
    *,
    num_qubits: Sequence[int],
    num_quantum_states: Sequence[int],
    shots: Sequence[float],
    common_states: int = 64,
) -> ShotFit:
    """Fit the model behind the paper's 100-qubit extrapolation.

    Args:
        num_qubits: Each molecule's number of qubits.
        num_quantum_states: The number of states with which each was run.
        shots: The shots per histogram that each needed, from :func:`shots_to_accuracy`.
        common_states: The number of states to which all are rescaled. The default is the paper's
            64.

    Returns:
        The fit.

    Raises:
        InputError: The lists differ in length, hold fewer than two widths, or hold a value that is
            not positive.
    """
    if not len(num_qubits) == len(num_quantum_states) == len(shots) or len(set(num_qubits)) < 2:
        raise InputError("The fit needs a state count and a shot count for two or more widths.")
    for width, states, count in zip(num_qubits, num_quantum_states, shots, strict=True):
        _require_positive(num_qubits=width, states=states, shots=count, common_states=common_states)
    common = np.array([_log_outcomes(width, common_states) for width in num_qubits])
    own = np.array(list(map(_log_outcomes, num_qubits, num_quantum_states)))
    slope, intercept = np.polyfit(common, np.asarray(shots) * common / own, 1)
    return ShotFit(float(slope), float(intercept), common_states)


def trotter_depth(
    *, num_qubits: int, num_quantum_states: int, trotter_steps: int, factorized: bool = False
) -> int:
    """Estimate the order of the gate depth of the deepest Krylov state.

    Args:
        num_qubits: The number of qubits, :math:`n`.
        num_quantum_states: The number of quantum states, :math:`N_q`.
        trotter_steps: The Trotter steps :math:`r` in each time step.
        factorized: Whether the Hamiltonian is factorised, so that :math:`L` is :math:`n` layers.
            By default :math:`L` is :math:`n^4` Pauli terms.

    Returns:
        :math:`L r N_q`, where :math:`L` is the depth of one Trotter step.

    Raises:
        InputError: A count is not positive and finite.
    """
    _require_positive(num_qubits=num_qubits, states=num_quantum_states, trotter_steps=trotter_steps)
    return num_qubits ** (1 if factorized else 4) * trotter_steps * num_quantum_states


def tolerable_error_rate(depth: float, *, failure_probability: float) -> float:
    r"""Find the largest gate error that a circuit of some depth can bear.

    Args:
        depth: The gate depth, such as that from :func:`trotter_depth`.
        failure_probability: The probability that is allowed for any error in the circuit.

    Returns:
        The gate error :math:`p` at which :math:`1 - (1 - p)^\text{depth}` is the failure
        probability.

    Raises:
        InputError: The depth is not positive and finite, or the probability is not between 0 and 1.
    """
    _require_positive(depth=depth)
    _require_probability(failure_probability)
    return -math.expm1(math.log1p(-failure_probability) / depth)


def _inverse_square_error(coefficients: ArrayLike, precision: float) -> float:
    """Return the inverse square of the amplitude error that keeps an element within precision."""
    _require_positive(precision=precision)
    return (float(np.abs(np.ravel(coefficients)).sum()) / precision) ** 2


def _log_outcomes(num_qubits: int, repeats: int) -> float:
    """Return ``ln(2^n repeats)``, without forming the power."""
    return num_qubits * math.log(2) + math.log(repeats)


def _require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise InputError(f"{name} must be positive and finite, not {value}.")


def _require_probability(value: float) -> None:
    if not 0 < value < 1:
        raise InputError(f"failure_probability must be between 0 and 1, not {value}.")
