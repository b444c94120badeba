from dataclasses import replace

import pytest
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_aer.primitives import EstimatorV2, SamplerV2

from benchmarks.stages import pipeline_for
from qiskit_canoe import CANOEEigensolver, RunDirectory
from qiskit_canoe.warnings import DeviceNoiseWarning, NoGainWarning
from qiskit_canoe.workflow.results.result import result_of
from tests.cases import example, may_warn

EXACT, CORRELATION = -1.13730604, 0.02030704
H2 = {"num_determinants": 1, "quantum_block": "hadamard", "seed": 1}


def said(result, words):
    return any(words in warning for warning in result.warnings)


@may_warn(DeviceNoiseWarning)
def test_h2_recovers_nine_tenths_with_the_tests_in_use():
    pipeline = pipeline_for(example("h2"), "fake_fez", **H2)
    experiment = pipeline.prepare()
    for pipeline.backend.seed in range(4):
        result = result_of(experiment, pipeline.measure(experiment))
        assert result.quantum_block == "hadamard" and said(result, "It was corrected")
        assert "bias" in result.std_error_note
        assert -3 * result.std_error < result.eigenvalue - EXACT < 0.1 * CORRELATION
        assert 0.99e6 < result.total_shots <= 1e6


@may_warn(DeviceNoiseWarning, NoGainWarning)
def test_a_faint_signal_falls_back_on_the_amplitudes(tmp_path):
    solver = CANOEEigensolver(
        backend="fake_manila", run_dir=tmp_path, quantum_states="krylov", **H2
    )
    for result in (solver.solve(example("h2")), RunDirectory(tmp_path).solve()):
        assert result.quantum_block == "amplitudes" and said(result, "set aside")
        assert result.eigenvalue == pytest.approx(EXACT, abs=0.05 * CORRELATION)


def noisy_aer(error):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(error, 2), ["cx", "cz"])
    return {"backend_options": {"noise_model": model}}


@pytest.mark.parametrize(("error", "route"), [(5e-4, "hadamard"), (1e-2, "amplitudes")])
@may_warn(DeviceNoiseWarning, NoGainWarning)
def test_the_amplitudes_take_over_where_they_do_better(error, route):
    primitives = SamplerV2(options=noisy_aer(error)), EstimatorV2(options=noisy_aer(error))
    solver = CANOEEigensolver(*primitives, num_quantum_states=1, total_shots=4 * 10**5, **H2)
    result = solver.solve(example("h2"))
    assert result.quantum_block == route
    assert -3 * result.std_error <= result.eigenvalue - EXACT + 1e-8 < 0.1 * CORRELATION


@may_warn(DeviceNoiseWarning, NoGainWarning)
def test_tests_that_did_not_expect_noise_are_set_aside():
    pipeline = pipeline_for(example("h2"), "fake_fez", **H2)
    experiment = pipeline.prepare()
    experiment = replace(experiment, tests=replace(experiment.tests, folds=()))
    result = result_of(experiment, pipeline.measure(experiment))
    assert result.quantum_block == "amplitudes" and said(result, "no means to correct")
