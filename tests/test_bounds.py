import math

import numpy as np
import pytest

from qiskit_canoe import bounds
from qiskit_canoe.errors import InputError

COEFFICIENTS = [3.0, -4.0]
SIZES = {"num_determinants": 10, "num_quantum_states": 2, "precision": 0.1}


def test_the_three_bounds_on_a_worked_example():
    confident = {"num_qubits": 3, "failure_probability": 0.01, **SIZES}
    assert bounds.hadamard_shot_bound(COEFFICIENTS, **SIZES) == pytest.approx(200_000)
    shadow = bounds.shadow_shot_bound(COEFFICIENTS, **confident)
    assert shadow == pytest.approx(68 * 2 * 27 * 4900 * math.log(4000))
    histogram = bounds.histogram_shot_bound(COEFFICIENTS, batch_size=4, **confident)
    assert histogram == pytest.approx(14 * 9 * 4900 * math.log(16 * 14 / 0.01))


def test_the_histogram_bound_holds_for_sampled_amplitudes():
    rng = np.random.default_rng(0)
    sizes = {"num_determinants": 8, "num_quantum_states": 1, "precision": 0.05}
    total = bounds.histogram_shot_bound([1.0], num_qubits=3, failure_probability=0.1, **sizes)
    shots, probe = math.ceil(total / 3), 8**-0.5
    state = rng.normal(size=8) + 1j * rng.normal(size=8)
    state /= np.linalg.norm(state)
    plain, real, imaginary = (
        rng.binomial(shots, probabilities, (100, 8)) / shots
        for probabilities in (abs(state) ** 2, *(abs(state + c * probe) ** 2 / 2 for c in (1, 1j)))
    )
    background = (plain + probe**2) / 2
    estimate = (real - background + 1j * (imaginary - background)) / probe
    assert 0.005 < np.abs(estimate - state).max() < 0.05


def test_the_papers_hundred_qubit_figures():
    histograms = bounds.num_histograms(num_determinants=10**4, num_quantum_states=64)
    assert histograms == 320
    assert math.floor(math.log10(1.44e8 * histograms)) == 10
    for factorized, depth_order, rate_order in [(False, 11, -14), (True, 5, -8)]:
        depth = bounds.trotter_depth(
            num_qubits=100, num_quantum_states=64, trotter_steps=10, factorized=factorized
        )
        rate = bounds.tolerable_error_rate(depth, failure_probability=1e-3)
        assert (round(math.log10(depth)), round(math.log10(rate))) == (depth_order, rate_order)


def test_the_fit_recovers_its_model_from_runs_with_fewer_states():
    widths, states = np.array([8, 14, 30, 56]), np.array([4, 16, 64, 32])
    common = np.log(2.0**widths * 64)
    shots = (2e6 * common - 3e6) * np.log(2.0**widths * states) / common
    fit = bounds.fit_shots(num_qubits=widths, num_quantum_states=states, shots=shots)
    assert fit.shots_per_histogram(100) == pytest.approx(2e6 * 106 * math.log(2) - 3e6)


@pytest.mark.parametrize(
    ("errors", "expected"),
    [
        ([1e-1, 1e-2, 1e-4], 1e5),
        ([1.0, 1e-1, 1e-2], 1e8),
        ([1e-2, 1e-4, 1.0], 1e3),
        ([1e-4, 1e-4, 1e-4], 1e2),
        ([1e-2, 2e-2, 1e-2], math.inf),
    ],
)
def test_crossings_follow_the_lower_envelope(errors, expected):
    assert bounds.shots_to_accuracy([1e2, 1e4, 1e6], errors, target=1e-3) == pytest.approx(expected)


def test_impossible_arguments_are_refused():
    with pytest.raises(InputError, match="precision must be positive"):
        bounds.hadamard_shot_bound(COEFFICIENTS, **(SIZES | {"precision": 0}))
    with pytest.raises(InputError, match="between 0 and 1"):
        bounds.tolerable_error_rate(10, failure_probability=1)
