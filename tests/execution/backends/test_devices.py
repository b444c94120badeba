import json
from dataclasses import replace

import numpy as np
import pytest
import qiskit_ibm_runtime
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_aer.primitives import EstimatorV2 as AerEstimator
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime import Batch, EstimatorV2, SamplerV2
from qiskit_ibm_runtime.utils.validations import validate_isa_circuits

from qiskit_canoe._utils.warning_log import collected
from qiskit_canoe.circuits.states.evolved import KrylovStates
from qiskit_canoe.errors import InputError, ResourceError
from qiskit_canoe.execution.backends.fake import fake_backend
from qiskit_canoe.execution.jobs import circuit_cost
from qiskit_canoe.execution.jobs.packing import JobError
from qiskit_canoe.execution.primitives import transpilation
from qiskit_canoe.measurement.analysis.diagnostics import diagnose
from qiskit_canoe.measurement.tasks import HadamardTask, HistogramTask
from qiskit_canoe.warnings import DeviceNoiseWarning, UnusedSettingWarning
from tests.circuits import dense
from tests.execution.backends.opening import estimate_cost, open_backend
from tests.execution.backends.stand_in import Cloud, offline

STATES = KrylovStates((0.7, 1.4), max_step=0.7)
TEST = HadamardTask(0, 1, "H", "imag", 0.02)


def both_bases(shots, state=0, probe=0):
    return [HistogramTask(state, basis, probe, shots) for basis in "XY"]


@pytest.fixture(autouse=True)
def _no_network():
    with offline():
        yield


@pytest.fixture(scope="module")
def experiment():
    return dense.experiment_for(dense.chain(2), STATES, "amplitudes")


def check_counts(experiment, records):
    vectors = dense.trotter_states(experiment.problem, experiment.states)
    for record in records:
        task = record.task
        probe = dense.probe_vector(experiment.probes[task.probe], experiment.problem.num_qubits)
        wanted = dense.outcome_probabilities(vectors[:, task.state], probe, task.basis)
        assert dense.chi_square(record, wanted) < 4


@pytest.mark.parametrize(
    ("name", "layout"),
    [
        ("fake_torino", [17, 3, 15, 5, 4]),
        ("fake_guadalupe", [7, 0, 4, 2, 1]),
        ("fake_torino", None),
        ("fake_guadalupe", None),
    ],
)
def test_isa_circuits_give_the_right_bits_and_values(experiment, name, layout):
    backend = fake_backend(name)
    passes = layout and generate_preset_pass_manager(
        1, backend, initial_layout=layout, seed_transpiler=1
    )
    device = open_backend(
        AerSampler(), AerEstimator(), backend=backend, pass_manager=passes, seed=1
    )
    tests = [replace(TEST, precision=1e-7), HadamardTask(1, 1, "H", "real", 1e-7)]
    tasks = [*both_bases(4000, 1, 1), *tests]
    job_list = device.job_list(experiment, tasks)
    validate_isa_circuits([job_list.pubs(job)[0][0] for job in job_list.jobs], backend.target)
    records = device.run_tasks(experiment, tasks)
    check_counts(experiment, records[:2])
    vectors = dense.trotter_states(experiment.problem, STATES)
    for estimate in records[2:]:
        wanted = dense.element(estimate.task, experiment.problem, vectors)
        assert estimate.value == pytest.approx(wanted, abs=1e-5)
    assert device.on_hardware and device.label.endswith(f"{name}, without noise")


def test_segments_are_routed_once_and_chained(monkeypatch):
    experiment = dense.experiment_for(dense.chain(3), STATES)
    calls, transpile = [], transpilation.transpile
    monkeypatch.setattr(
        transpilation, "transpile", lambda *a, **k: calls.append(1) or transpile(*a, **k)
    )
    device = open_backend(AerSampler(), backend="fake_guadalupe", seed=1)
    check_counts(
        experiment, device.run_tasks(experiment, both_bases(4000, 0) + both_bases(4000, 1))
    )
    assert len(calls) == 4  # two steps, and each state's probe


def test_passes_for_another_backend_are_refused(experiment):
    cloud = Cloud("torino")
    passes = generate_preset_pass_manager(1, fake_backend("fake_guadalupe"))
    with pytest.raises(InputError, match="made for this backend"):
        open_backend(SamplerV2(cloud.backend), pass_manager=passes).run_tasks(
            experiment, both_bases(9)
        )
    assert not cloud.jobs


def test_many_shots_are_split_within_the_limits(experiment):
    cloud = Cloud("torino")
    device, tasks = open_backend(SamplerV2(cloud.backend), twirling=False), both_bases(15_000_001)
    cost = estimate_cost(device, experiment, tasks)
    assert not cloud.jobs
    records = device.run_tasks(experiment, tasks)
    check_counts(experiment, records)
    assert sum(record.shots for record in records) == cost.total_shots == 30_000_002
    assert len(cloud.jobs) == cost.num_jobs <= 8
    assert device.label == "measured on stand_in"
    assert cost.device_seconds == pytest.approx(3e7 * 260e-6, rel=0.1)


@pytest.mark.parametrize(
    ("options", "switches", "expected"),
    [
        (None, {}, (True, True, True)),
        (None, {"twirling": False}, (False, False, True)),
        ({"dynamical_decoupling": {"enable": False}}, {}, (True, True, False)),
        (
            {"twirling": {"enable_gates": False}},
            {"dynamical_decoupling": False},
            (False, True, False),
        ),
    ],
)
def test_error_suppression_is_on_unless_set(experiment, options, switches, expected):
    cloud = Cloud("guadalupe")
    sampler = SamplerV2(cloud.backend, options)
    before = repr(sampler.options)
    open_backend(sampler, **switches).run_tasks(experiment, both_bases(10))
    (job,) = cloud.jobs.values()
    twirling, decoupling = (
        job.program.options[name] for name in ("twirling", "dynamical_decoupling")
    )
    assert (twirling["enable_gates"], twirling["enable_measure"], decoupling["enable"]) == expected
    assert repr(sampler.options) == before


def test_a_failed_job_names_the_jobs_already_paid_for(experiment):
    cloud = Cloud("guadalupe")
    cloud.endings["job-0"] = "failed"
    with pytest.raises(JobError, match=r"failed.*job-0, job-1"):
        open_backend(SamplerV2(cloud.backend), twirling=False).run_tasks(
            experiment, both_bases(4_000_000)
        )


def test_runtime_primitives_run_in_a_batch(experiment):
    quiet = AerSimulator.from_backend(fake_backend("fake_manila"), noise_model=None)
    options = {"twirling": {"num_randomizations": 3}, "simulator": {"seed_simulator": 7}}
    with Batch(quiet) as batch:
        device = open_backend(SamplerV2(batch, options), EstimatorV2(batch, options))
        overlap = replace(TEST, operator="S")
        *histograms, estimate = device.run_tasks(experiment, [*both_bases(2000), overlap])
    check_counts(experiment, histograms)
    assert histograms[0].shots == 2001
    wanted = dense.element(
        overlap, experiment.problem, dense.trotter_states(experiment.problem, STATES)
    )
    assert abs(estimate.value - wanted) < 4 * estimate.std_error < 0.1


@pytest.mark.parametrize("mode", ["job", "batch", "session"])
def test_a_fake_backend_is_noisy_in_every_mode(experiment, mode):
    device = open_backend(backend="fake_manila", mode=mode, seed=1)
    records = device.run_tasks(experiment, both_bases(4000))
    with collected() as warned:
        found = diagnose(experiment, records)
    survives = estimate_cost(device, experiment, both_bases(4000)).surviving_signal
    assert 0.7 * survives < found.contrasts[0] < 0.95
    assert 0.3 < found.sector_shares[0] < 0.95
    assert found.contrasts[1] is None and not warned
    assert found.noisy


@pytest.mark.parametrize("switch", ["twirling", "dynamical_decoupling"])
def test_a_fake_backend_says_that_it_keeps_its_error_suppression(experiment, switch):
    with pytest.warns(UnusedSettingWarning, match="turning these off has no effect"):
        open_backend(backend="fake_manila", **{switch: False}).warn_of_unused(experiment.settings)


@pytest.mark.parametrize("probe", [0, 1])
@pytest.mark.parametrize("shots", [30, 20_000])
def test_a_noiseless_run_has_full_contrast(probe, shots):
    experiment = dense.experiment_for(dense.chain(3), STATES)
    records = open_backend(seed=1).run_tasks(experiment, both_bases(shots, 1, probe))
    with collected() as warned:
        found = diagnose(experiment, records)
    assert not warned
    fewer = replace(experiment, states=KrylovStates((0.7,), max_step=0.7))
    assert diagnose(fewer, records).contrasts == (None,)
    assert shots < 100 or found.contrasts[1] > 0.95
    assert (found.sector_shares[1] == 1) == (probe == 0)


def test_a_noisy_hadamard_block_warns(experiment):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.01, 2), "cx")
    estimator = AerEstimator(options={"backend_options": {"noise_model": model}})
    with pytest.warns(DeviceNoiseWarning, match="biases the Hadamard tests"):
        open_backend(estimator=estimator).run_tasks(experiment, [TEST])


def test_a_hopeless_plan_is_refused_unless_forced(experiment):
    deep = replace(experiment, states=KrylovStates((1.0,), max_step=0.02))
    cloud = Cloud("guadalupe")
    device = open_backend(SamplerV2(cloud.backend))
    cost = json.loads(json.dumps(estimate_cost(device, deep, both_bases(10)).to_dict()))
    assert not cost["feasible"] and cost["surviving_signal"] < 0.01
    with pytest.raises(ResourceError, match="fewer Trotter steps than 50"):
        device.run_tasks(deep, both_bases(10))
    assert not cloud.jobs
    assert open_backend(SamplerV2(cloud.backend), twirling=False, force=True).run_tasks(
        deep, both_bases(10)
    )


def test_a_partly_drowned_plan_runs_with_a_warning(experiment):
    uneven = replace(experiment, states=KrylovStates((0.02, 1.0), max_step=0.02))
    device = open_backend(SamplerV2(Cloud("guadalupe").backend), twirling=False)
    with pytest.warns(DeviceNoiseWarning, match="2 of the 4 circuits are too long"):
        assert device.run_tasks(uneven, both_bases(10, 0) + both_bases(10, 1))


def test_scaled_excerpts_agree_with_whole_circuits(monkeypatch):
    experiment = dense.experiment_for(dense.chain(3), STATES)
    whole = estimate_cost(open_backend(backend="fake_torino"), experiment, both_bases(10, 1))
    monkeypatch.setattr(circuit_cost, "_MAX_COMPILED_GATES", 0)
    scaled = estimate_cost(open_backend(backend="fake_torino"), experiment, both_bases(10, 1))
    assert scaled.max_two_qubit_gates == pytest.approx(whole.max_two_qubit_gates, rel=0.2)
    assert np.log(scaled.surviving_signal) == pytest.approx(np.log(whole.surviving_signal), rel=0.3)


def test_a_local_runtime_estimator_on_a_large_device_is_refused(experiment):
    with pytest.raises(ResourceError, match="measures every qubit"):
        open_backend(estimator=EstimatorV2(fake_backend("fake_torino"))).run_tasks(
            experiment, [TEST]
        )


def test_bad_backends_are_refused_without_quoting_the_service(monkeypatch):
    def no_service():
        raise RuntimeError("token SECRET was refused")

    monkeypatch.setattr(qiskit_ibm_runtime, "QiskitRuntimeService", no_service)
    with pytest.raises(InputError, match="save_account") as caught:
        open_backend(backend="ibm_nowhere")
    assert "SECRET" not in str(caught.value) and caught.value.__suppress_context__
    with pytest.raises(InputError, match="fake_torino"):
        open_backend(backend="fake_turin")
    with pytest.raises(ResourceError, match="fake_manila has 5"):
        open_backend(backend="fake_manila").check_width(5)
    with pytest.raises(InputError, match="needs a plain backend"):
        open_backend(mode="batch")
