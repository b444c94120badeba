"""Each protocol's estimator, on counts whose distribution is written out here from the circuits."""

from dataclasses import replace
from functools import cache, reduce
from itertools import product

import numpy as np
import pytest

from benchmarks.stages import pipeline_for
from qiskit_canoe import Emulator, InputError, Problem, ResourceError
from qiskit_canoe.hamiltonians.determinants import from_ints
from qiskit_canoe.hamiltonians.pauli import PauliHamiltonian
from qiskit_canoe.measurement.allocation import histogram_tasks
from qiskit_canoe.measurement.amplitudes import estimate_amplitudes
from qiskit_canoe.measurement.overlaps.protocol import overlaps_of
from qiskit_canoe.measurement.overlaps.shadow import (
    ShadowOverlaps,
    shadow_distribution,
    shadow_outcomes,
)
from qiskit_canoe.measurement.overlaps.weighted import importance
from qiskit_canoe.measurement.tasks import Histogram
from tests.cases import example, heisenberg

QUBITS = 4
STRINGS = from_ints(range(2**QUBITS), QUBITS)
WITH_PROBES = ["weighted", "uniform", "product"]
PROTOCOLS = [*WITH_PROBES, "shadow"]


@cache
def planned(overlaps, name="h2"):
    settings = {"num_determinants": 1, "num_quantum_states": 1, "quantum_block": "amplitudes"}
    if overlaps == "uniform":
        settings["batch_size"] = 1 if name == "h2" else 4
    return pipeline_for(example(name), Emulator(0), overlaps=overlaps, **settings).prepare()


def random_state(seed):
    """A complex state with weight off the support, but none on the all-zero string."""
    state = np.random.default_rng(seed).normal(size=(2**QUBITS, 2)) @ [1, 1j]
    state[0] = 0
    return state / np.linalg.norm(state)


def distribution(experiment, task, state):
    """Return a circuit's outcomes, and their probabilities by ancilla outcome."""
    if task.basis == "shadow":
        with_vacuum = (state + np.eye(len(state))[0]) / np.sqrt(2)
        chances = shadow_distribution(with_vacuum, QUBITS)
        return shadow_outcomes(np.arange(6**QUBITS), QUBITS), np.outer(chances, [1, 0])
    if task.basis == "Z":
        return STRINGS, np.outer(np.abs(state) ** 2, [1, 0])
    joint = np.array([state, experiment.probes[task.probe].amplitudes_on(STRINGS)]) / np.sqrt(2)
    hadamard, s_dagger = np.array([[1, 1], [1, -1]]) / np.sqrt(2), np.diag([1, -1j])
    gate = hadamard if task.basis == "X" else hadamard @ s_dagger
    return STRINGS, np.abs(gate @ joint).T ** 2


def sampled(experiment, state, shots, rng):
    records = []
    for task in histogram_tasks(experiment):
        outcomes, chances = distribution(experiment, task, state)
        counts = rng.multinomial(shots, chances.ravel()).reshape(-1, 2)
        seen = counts.any(axis=1)
        records.append(Histogram(replace(task, shots=shots), outcomes[seen], counts[seen], shots))
    return records


@pytest.mark.parametrize("overlaps", PROTOCOLS)
def test_many_shots_give_the_amplitudes_with_their_phases(overlaps):
    experiment, state = planned(overlaps), random_state(0)
    records = sampled(experiment, state, 10**14, np.random.default_rng(0))
    estimate = estimate_amplitudes(experiment, records)
    np.testing.assert_allclose(estimate.values[:, 0], state[experiment.support[:, 0]], atol=1e-5)


@pytest.mark.parametrize("overlaps", PROTOCOLS)
def test_few_shots_give_unbiased_amplitudes_and_variances(overlaps):
    experiment, state, rng = planned(overlaps), random_state(1), np.random.default_rng(1)
    estimates = [
        estimate_amplitudes(experiment, sampled(experiment, state, 200, rng)) for _ in range(600)
    ]
    errors = np.array([each.values[:, 0] for each in estimates]) - state[experiment.support[:, 0]]
    variances = np.mean([each.variances[:, 0] for each in estimates], axis=0)
    for part in (np.real, np.imag):
        assert (np.abs(part(errors).mean(axis=0)) < 4 * np.sqrt(part(variances) / 600)).all()
        np.testing.assert_allclose(part(errors).var(axis=0), part(variances), rtol=0.25)


@pytest.mark.parametrize("overlaps", WITH_PROBES)
def test_the_floor_is_the_variance_of_an_amplitude_that_is_zero(overlaps):
    experiment, elsewhere = planned(overlaps), np.eye(2**QUBITS)[15]
    records = sampled(experiment, elsewhere, 10**12, np.random.default_rng(2))
    estimate = estimate_amplitudes(experiment, records)
    ratios = estimate.variances.real / estimate.floors.real
    # The paper's estimator has 1 - b^2 / 4 of its floor, and here each batch has b = 1.
    np.testing.assert_allclose(ratios, 0.75 if overlaps == "uniform" else 1, rtol=1e-3)


@pytest.mark.parametrize("overlaps", PROTOCOLS)
def test_rounds_are_weighted_by_their_shots(overlaps):
    experiment, state, rng = planned(overlaps), random_state(3), np.random.default_rng(3)
    small, large = sampled(experiment, state, 100, rng), sampled(experiment, state, 300, rng)
    first, second, both = (
        estimate_amplitudes(experiment, records).values for records in (small, large, small + large)
    )
    np.testing.assert_allclose(both, (first + 3 * second) / 4, atol=1e-12)


@pytest.mark.parametrize("overlaps", PROTOCOLS)
def test_a_missing_histogram_is_named(overlaps):
    experiment = planned(overlaps)
    *records, missing = sampled(experiment, random_state(4), 100, np.random.default_rng(4))
    with pytest.raises(InputError, match=f"State 0 has no {missing.task.basis} histogram"):
        estimate_amplitudes(experiment, records)


@pytest.mark.parametrize("overlaps", WITH_PROBES)
def test_normalised_probes_cover_each_string_of_the_support_once(overlaps):
    experiment = planned(overlaps, "h4")
    protocol, every = overlaps_of(experiment.settings), from_ints(range(2**8), 8)
    outside = ~experiment.problem.sector().contains(every)
    for choose in (protocol.probes, protocol.probes_for_halo):
        probes = choose(experiment.settings, experiment.work, experiment.guess)
        amplitudes = np.array([probe.amplitudes_on(every) for probe in probes])
        np.testing.assert_allclose(np.linalg.norm(amplitudes, axis=1), 1)
        assert (np.count_nonzero(amplitudes[:, experiment.support[:, 0]], axis=0) == 1).all()
        assert amplitudes[:, outside].any() != protocol.stays_in_sector


def test_no_batch_is_larger_than_asked():
    experiment = planned("uniform", "h4")
    sizes = [np.count_nonzero(each.amplitudes_on(experiment.support)) for each in experiment.probes]
    assert len(sizes) > 1 and set(sizes) <= {3, 4}


def test_the_weighted_probe_beats_a_uniform_one_and_misses_no_string():
    sizes = np.r_[0.5 ** np.arange(20), 0.0]
    weights = importance(sizes)
    assert weights.sum() == pytest.approx(1) and weights.min() > 0
    assert np.sum(sizes**2 / weights) < np.sum(sizes**2 * len(sizes)) / 2


def test_a_shadow_has_the_distribution_of_random_pauli_measurements():
    state = random_state(5)
    paulis = np.array([[[1, 0], [0, -1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]]])
    projectors = [(np.eye(2) + sign * pauli) / 2 for pauli in paulis for sign in (1, -1)]
    expected = [
        np.vdot(state, reduce(np.kron, factors) @ state).real / 3**QUBITS
        for factors in product(projectors, repeat=QUBITS)
    ]
    np.testing.assert_allclose(shadow_distribution(state, QUBITS), expected, atol=1e-15)


def test_shadows_refuse_what_they_cannot_measure():
    with pytest.raises(ResourceError, match="limited to 8 qubits"):
        ShadowOverlaps().check(example("h2o"))
    empty = Problem(PauliHamiltonian(heisenberg(2)), from_ints([0], 2))
    with pytest.raises(InputError, match="all-zero bitstring"):
        ShadowOverlaps().check(empty)
