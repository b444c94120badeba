"""A stored run is the same run, and only that run is let back in."""

import json
import shutil
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit.random import random_circuit
from qiskit.primitives import BackendEstimatorV2
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_aer import AerSimulator

from qiskit_canoe import CANOEEigensolver, InputError, Problem, ResourceError, RunDirectory
from qiskit_canoe.circuits.states.user_circuits import CircuitStates
from qiskit_canoe.hamiltonians.integrals import IntegralHamiltonian
from qiskit_canoe.hamiltonians.problem import Fermions
from qiskit_canoe.hamiltonians.symmetry.encoding import Encoding
from qiskit_canoe.measurement.experiment import Experiment
from qiskit_canoe.warnings import (
    AmbiguousSettingWarning,
    NoGainWarning,
    NoSignalWarning,
    ShotNoiseWarning,
    SmallBasisWarning,
    StoredRunWarning,
    UnusedSettingWarning,
)
from qiskit_canoe.workflow.runs.experiment_file import pack_experiment, unpack_experiment
from qiskit_canoe.workflow.runs.stored import StoredRun
from tests.cases import may_warn
from tests.workflow.runs.file_service import SETTINGS

VERSION_1 = Path(__file__).with_name("version_1")
SMALL = SETTINGS | {"shots": 2000}
DIMER = SparsePauliOp(["XX", "YY", "ZZ", "XY", "YX"], [1, 1, 1, 0.3, -0.3])


def solve(problem, path, **settings):
    return CANOEEigensolver(run_dir=path, **SMALL | settings).solve(problem)


def assert_same(first, second):
    for name in ("eigenvalue", "std_error", "total_shots", "classical_eigenvalue"):
        assert getattr(first, name) == pytest.approx(getattr(second, name), abs=1e-9)
    assert (first.source, set(first.warnings)) == (second.source, set(second.warnings))


def pair_state(angle):
    circuit = QuantumCircuit(2, global_phase=0.4)
    circuit.ry(angle, 0)
    circuit.rz(0.3, 0)
    circuit.x(1)
    circuit.cx(0, 1)
    return circuit


@pytest.mark.parametrize(
    "settings",
    [
        {"num_quantum_states": 2},
        {"overlaps": "uniform", "batch_size": 1},
        {"overlaps": "shadow"},
        {"overlaps": "product", "shots": 20_000, "target_error": 1e-6},
        {"num_quantum_states": 0},
        {"estimator": BackendEstimatorV2(backend=AerSimulator()), "precision": 0.01},
        {"backend": "fake_manila", "force": True, "quantum_block": "hadamard", "precision": 0.05},
        {"spin": 0, "num_roots": 2, "num_determinants": 2},
    ],
    ids=lambda settings: "-".join(settings),
)
@may_warn(
    NoGainWarning,
    NoSignalWarning,
    ShotNoiseWarning,
    UnusedSettingWarning,
    AmbiguousSettingWarning,
    SmallBasisWarning,
)
def test_a_directory_changes_no_figure(problem, path, settings):
    plain = solve(problem, None, **settings)
    assert_same(solve(problem, path, **settings), plain)
    assert_same(RunDirectory(path).solve(), plain)
    assert RunDirectory(path).status()["finished"]


@may_warn(ShotNoiseWarning, UnusedSettingWarning)
def test_an_operator_with_circuit_states(path):
    def solver(run_dir, angle=1.0):
        states = [pair_state(angle)]
        return CANOEEigensolver(reference="01", quantum_states=states, run_dir=run_dir, **SMALL)

    plain = solver(None).compute_minimum_eigenvalue(DIMER)
    assert plain.eigenvalue < -2.5
    assert_same(solver(path).submit(DIMER).solve(), plain)
    assert_same(solver(path).compute_minimum_eigenvalue(DIMER[::-1] * (1 + 1e-12)), plain)
    with pytest.raises(InputError, match="another circuit"):
        solver(path, 1.1).compute_minimum_eigenvalue(DIMER)
    with pytest.raises(InputError, match="another Hamiltonian"):
        solver(path).compute_minimum_eigenvalue(DIMER + SparsePauliOp("IZ", 1e-4))


def repacked(experiment):
    return unpack_experiment(*pack_experiment(experiment), experiment.settings, experiment.budget)


@given(seed=st.integers(0, 10**6))
def test_circuits_keep_their_state_and_phase(seed):
    circuit = random_circuit(4, 3, seed=seed)
    circuit.global_phase = seed
    experiment = StoredRun.read(VERSION_1 / "aer").experiment()
    stored = repacked(replace(experiment, states=CircuitStates((circuit,))))
    found = Statevector(stored.states.circuits[0]).data
    assert np.allclose(found, Statevector(circuit).data, atol=1e-8)


def test_every_field_of_a_problem_is_stored():
    experiment = StoredRun.read(VERSION_1 / "aer").experiment()
    old = experiment.problem.hamiltonian
    unrestricted = IntegralHamiltonian(old.one_body * [[[1]], [[2]]], np.stack(old.two_body), 3.0)
    origin = Fermions(unrestricted, Encoding.jordan_wigner(4))
    extras = {"warnings": ("A warning.",), "origin": origin, "kept_parities": np.eye(4, dtype=bool)}
    extras |= {"searched": True, "settled": True}
    problem = replace(experiment.problem, **extras)
    stored = repacked(replace(experiment, problem=problem)).problem
    assert stored.warnings == ("A warning.",)
    assert stored.searched and stored.settled
    assert stored.origin.encoding.is_jordan_wigner
    assert np.array_equal(stored.origin.integrals.one_body, unrestricted.one_body)
    assert np.array_equal(stored.kept_parities, np.eye(4))
    # Those of rotated orbitals, `given` and `posed`, are tested with the orbitals.
    # A new field must be added to the format, with a default for the directories that lack it.
    assert (len(fields(Problem)), len(fields(Experiment))) == (3 + len(extras), 9)


def test_the_same_call_resumes_with_the_stored_seed_and_integrals(problem, path):
    first = solve(problem, path, seed=None)
    (path / "round-000/job-0000.npz").unlink()
    old = problem.hamiltonian
    rounded = IntegralHamiltonian(old.one_body + 1e-9, old.two_body[0], old.constant)
    assert_same(solve(replace(problem, hamiltonian=rounded), path, seed=None), first)
    moved = IntegralHamiltonian(old.one_body + 1e-5, old.two_body[0], old.constant)
    with pytest.raises(InputError, match="another Hamiltonian"):
        solve(replace(problem, hamiltonian=moved), path, seed=None)
    with pytest.raises(InputError, match="reference='0101', not '1010'"):
        solve(replace(problem, reference=problem.reference * 2), path, seed=None)
    with pytest.raises(InputError, match="shots=2000, not 3000"):
        solve(problem, path, seed=None, shots=3000)


@may_warn(SmallBasisWarning)
def test_counts_of_two_devices_are_not_mixed(problem, path):
    route = {"overlaps": "weighted", "quantum_block": "hadamard", "krylov_start": "reference"}
    solve(problem, path, **route)
    with pytest.raises(InputError, match="cannot be mixed"):
        solve(problem, path, backend="fake_manila", **route)


@may_warn(SmallBasisWarning)
def test_added_shots_are_new_shots(problem, path):
    first, directory = solve(problem, path), RunDirectory(path)
    second = directory.resume(add_shots=2000)
    assert second.total_shots == 2 * first.total_shots
    assert second.std_error < first.std_error
    counts = [np.load(file)["counts_0"] for file in sorted(path.glob("*/job-0000.npz"))]
    assert not np.array_equal(*counts)
    for bad, message in ((3, "too few"), (-1, "add_shots"), (float("inf"), "add_shots")):
        with pytest.raises(InputError, match=message):
            directory.resume(add_shots=bad)
    assert_same(solve(problem, path), second)


@may_warn(NoGainWarning)
def test_shots_past_the_limit_on_device_time_are_added_in_parts(problem, path):
    keywords = {"num_determinants": 1, "max_device_seconds": 20, "seed": 1}
    first = CANOEEigensolver(backend="fake_fez", run_dir=path, **keywords).solve(problem)
    with pytest.raises(ResourceError, match="in 2 or more parts"):
        RunDirectory(path).resume(add_shots=100_000)
    assert RunDirectory(path).resume(add_shots=50_000).total_shots == first.total_shots + 50_000


@may_warn(StoredRunWarning)
def test_states_in_reserve_get_no_added_shots_and_cannot_be_asked_for(problem, path):
    keywords = {"num_determinants": 1, "target_error": 1e-3, "quantum_block": "amplitudes"}
    first = CANOEEigensolver(run_dir=path, seed=1, **keywords).solve(problem)
    count, directory = first.num_quantum_states, RunDirectory(path)
    assert count < len(StoredRun.read(path).experiment().states)
    assert directory.resume(add_shots=4000).num_quantum_states == count
    with pytest.raises(InputError, match=f"Only {count} quantum states"):
        directory.solve(num_quantum_states=count + 1)
    max(path.glob("round-*/job-*.npz")).unlink()
    assert any("not finished" in message for message in directory.solve().warnings)


def test_what_is_no_run_directory_is_left_alone(problem, tmp_path):
    (tmp_path / "thesis.tex").write_text("precious")
    with pytest.raises(InputError, match=r"thesis\.tex"):
        solve(problem, tmp_path)
    with pytest.raises(InputError, match="is a file"):
        solve(problem, tmp_path / "thesis.tex")
    with pytest.raises(InputError, match="is no directory"):
        RunDirectory(tmp_path / "typo").resume()
    (tmp_path / "run.json").write_text('{"epochs": 3}')
    with pytest.raises(InputError, match="not a file of a run directory"):
        solve(problem, tmp_path)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["run.json", "thesis.tex"]
    with pytest.raises(InputError, match="takes no run directory"):
        CANOEEigensolver(backend="emulator", run_dir=tmp_path / "new")
    with pytest.raises(InputError, match="needs a run_dir"):
        CANOEEigensolver().submit(problem)


@may_warn(SmallBasisWarning)
def test_a_refused_plan_does_not_claim_the_directory(problem, path):
    with pytest.raises(ResourceError, match="force"):
        solve(problem, path, backend="fake_manila", trotter_steps=200)
    assert solve(problem, path).total_shots > 0


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_may_be_saved_again_but_not_changed(path, encoding):
    shutil.copytree(VERSION_1 / "aer", path, ignore=shutil.ignore_patterns("*.spare"))
    energy = RunDirectory(path).solve().eigenvalue
    for file in path.rglob("*.json"):
        text = json.dumps(json.loads(file.read_bytes()), indent="\t", sort_keys=True)
        file.write_text(text.replace(".0,", ","), encoding=encoding, newline="\r\n")
    assert RunDirectory(path).solve().eigenvalue == energy
    manifest = json.loads((path / "run.json").read_bytes())
    for change, message in (({"budget": {}}, "changed"), ({"canoe_run_version": 4}, "Upgrade")):
        (path / "run.json").write_text(json.dumps(manifest | change))
        with pytest.raises(InputError, match=message):
            RunDirectory(path).solve()


@pytest.mark.parametrize(
    ("name", "exact", "shots"), [("aer", -1.137306, 4000), ("circuits", -1 - 4.36**0.5, 4000)]
)
@may_warn(NoGainWarning, StoredRunWarning, UnusedSettingWarning, SmallBasisWarning)
def test_version_1_solves_and_resumes(path, name, exact, shots):
    """These directories were written by the first release. Never write them again."""
    shutil.copytree(VERSION_1 / name, path)
    result = RunDirectory(path).solve()
    assert result.histogram_shots == shots
    assert result.eigenvalue == pytest.approx(exact, abs=5e-3)
    for file in path.glob("*/job-000[02].npz"):
        file.unlink()
    resumed = RunDirectory(path).resume()
    assert resumed.total_shots == result.total_shots
    assert resumed.eigenvalue == pytest.approx(exact, abs=0.01)
    assert_same(RunDirectory(path).solve(), resumed)
