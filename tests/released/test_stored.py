"""What the release afb34d0 stored opens whole. Never write these files again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from qiskit_canoe import (
    CANOEEigensolver,
    InputError,
    RunDirectory,
    Wavefunction,
    read_determinants,
    read_problem,
    select_determinants,
)
from tests.released.calls import CALLS, COMMON
from tests.released.surface import H2

HERE = Path(__file__).parent
THEN = json.loads((HERE / "figures.json").read_bytes())

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_canoe.CanoeWarning")


def agrees(result, then):
    assert result.eigenvalue == pytest.approx(then["energy"], abs=max(then["std_error"], 1e-4))
    for key in ("total_shots", "num_quantum_states", "time_step", "overlaps", "source"):
        assert result.to_dict()[key] == then[key]


@pytest.mark.parametrize("name", CALLS)
def test_a_run_is_solved_and_resumed_by_the_same_call(name, tmp_path):
    path = shutil.copytree(HERE / "runs" / name, tmp_path / name)
    agrees(RunDirectory(path).solve(), THEN[name])
    jobs = sorted(path.glob("round-*/job-*.npz"))
    jobs[-1].unlink()
    kept = [job.read_bytes() for job in jobs[:-1]]
    result = CANOEEigensolver(run_dir=path, **COMMON, **CALLS[name]()).solve(read_problem(H2))
    assert result.total_shots == THEN[name]["total_shots"]
    allowed = max(4 * THEN[name]["std_error"], 2e-3)
    assert result.eigenvalue == pytest.approx(THEN[name]["energy"], abs=allowed)
    assert [job.read_bytes() for job in jobs[:-1]] == kept
    assert sorted(path.glob("round-*/job-*.npz")) == jobs


def test_leaving_out_a_setting_that_was_given_asks_for_another_run(tmp_path):
    path = shutil.copytree(HERE / "runs" / "lucj", tmp_path / "run")
    with pytest.raises(InputError, match="shots=20000"):
        CANOEEigensolver(run_dir=path, quantum_states="lucj", **COMMON).solve(read_problem(H2))


def test_a_wavefunction_keeps_its_amplitudes_and_densities():
    state, then = Wavefunction.load(HERE / "wavefunction.npz"), THEN["wavefunction"]
    assert list(state.determinants) == then["determinants"]
    assert np.array_equal(state.amplitudes, np.array(then["amplitudes"]) @ [1, 1j])
    assert state.variances.tolist() == then["variances"]
    assert state.natural_occupations() == pytest.approx(then["occupations"], abs=1e-12)
    assert state.spin_square() == pytest.approx(then["spin_square"], abs=1e-12)


@pytest.mark.parametrize("name", ["determinants.txt", "determinants.txt.gz"])
def test_a_determinant_list_gives_back_its_energy(name):
    problem, then = read_problem(H2.with_name("h4.fcidump")), THEN["determinants"]
    listed = read_determinants(HERE / name, problem)
    space = select_determinants(problem, epsilon=1e3, start=listed)
    assert len(listed) == space.num_determinants == then["num_determinants"]
    assert space.energy == pytest.approx(then["energy"], abs=1e-8)
