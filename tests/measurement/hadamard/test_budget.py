import json

import pytest
from click.testing import CliRunner
from qiskit.primitives import BackendEstimatorV2
from qiskit_aer import AerSimulator

from qiskit_canoe import CANOEEigensolver, InputError, RunDirectory, Settings
from qiskit_canoe.cli import main
from qiskit_canoe.warnings import NoGainWarning, ShotNoiseWarning, SmallBasisWarning
from tests.cases import EXAMPLES, emulate, example, heisenberg, may_warn

H2 = {"num_determinants": 1, "num_quantum_states": 2, "seed": 1}


@pytest.mark.parametrize("total", [30_000, 10**7, 10**12])
@pytest.mark.parametrize(
    "settings", [{}, {"overlaps": "uniform"}, {"num_roots": 2}, {"target_error": 1e-9}], ids=str
)
@may_warn(NoGainWarning, ShotNoiseWarning, SmallBasisWarning)
def test_the_emulator_keeps_the_budget(total, settings):
    result = emulate("h4", total_shots=total, quantum_block="hadamard", seed=1, **settings)
    assert 0.98 * total < result.total_shots <= total
    assert 0 < result.histogram_shots < result.hadamard_shots


def test_other_routes_spend_it_on_histograms():
    result = emulate("h4", total_shots=10**5, quantum_block="amplitudes", seed=1)
    same = emulate("h4", shots=10**5, quantum_block="amplitudes", seed=1)
    assert (result.eigenvalue, result.total_shots) == (same.eigenvalue, 10**5)


class CountingSimulator(AerSimulator):
    taken = 0

    def run(self, circuits, **options):
        self.taken += len(circuits) * options["shots"]
        return super().run(circuits, **options)


@may_warn(ShotNoiseWarning)
def test_a_sampling_estimator_takes_the_shots_that_are_reported():
    simulator = CountingSimulator()
    solver = CANOEEigensolver(
        estimator=BackendEstimatorV2(backend=simulator), total_shots=60_000, **H2
    )
    result = solver.solve(example("h2"))
    assert result.hadamard_shots == simulator.taken
    assert 59_000 < result.total_shots <= 60_000
    assert solver.plan(example("h2")).total_shots == pytest.approx(60_000, rel=0.01)


@may_warn(ShotNoiseWarning)
def test_a_bare_operator_keeps_it_too():
    solver = CANOEEigensolver(reference="0101", total_shots=10**5, **H2)
    assert 99_000 < solver.compute_minimum_eigenvalue(heisenberg(4)).total_shots <= 10**5


@may_warn(ShotNoiseWarning)
def test_a_stored_run_keeps_it_and_adds_in_proportion(tmp_path):
    plain = CANOEEigensolver(total_shots=10**5, **H2).solve(example("h2"))
    stored = CANOEEigensolver(total_shots=10**5, run_dir=tmp_path, **H2).solve(example("h2"))
    assert stored.eigenvalue == pytest.approx(plain.eigenvalue, abs=1e-9)
    more = RunDirectory(tmp_path).resume(add_shots=stored.histogram_shots)
    assert more.total_shots == pytest.approx(2 * 10**5, rel=0.001)


@may_warn(ShotNoiseWarning)
def test_the_command_takes_it():
    arguments = ["run", str(EXAMPLES / "h2.fcidump"), "--determinants", "1", "--json"]
    outcome = CliRunner().invoke(main, [*arguments, "--total-shots", "1e5"])
    assert 99_000 < json.loads(outcome.stdout)["total_shots"] <= 10**5


@pytest.mark.parametrize("other", [{"shots": 1000}, {"precision": 0.01}], ids=str)
def test_a_second_budget_is_refused(other):
    with pytest.raises(InputError, match="Give total_shots or"):
        Settings(total_shots=10**6, **other)


@may_warn(NoGainWarning)
def test_too_small_a_budget_names_one_that_runs():
    with pytest.raises(InputError, match="at least") as caught:
        emulate("h4", total_shots=100, quantum_block="hadamard")
    least = int(str(caught.value).split("at least ")[1].split()[0].replace(",", ""))
    assert emulate("h4", total_shots=least, quantum_block="hadamard", seed=1).total_shots == least


def test_aer_spends_a_hundred_million_unless_told_otherwise():
    def plan(**settings):
        return CANOEEigensolver(**H2, **settings).plan(example("h2"))

    assert plan().total_shots == pytest.approx(10**8, rel=1e-3)
    assert plan(shots=5000).histogram_shots == 5000
    assert plan(precision=1e-3).histogram_shots == 10**6
    assert plan(precision=1e-3, backend="fake_manila").quantum_block == "hadamard"


def test_a_pilot_round_steers_many_states_within_the_budget():
    result = emulate(
        "h4", total_shots=10**7, num_quantum_states=10, quantum_block="hadamard", seed=1
    )
    assert result.total_shots == pytest.approx(10**7, rel=1e-4)
