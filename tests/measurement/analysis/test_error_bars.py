import math

import numpy as np
import pytest

from qiskit_canoe import CANOEEigensolver, Emulator, InputError
from qiskit_canoe.selected_ci import halo
from qiskit_canoe.warnings import (
    ConvergenceWarning,
    NoGainWarning,
    ShotNoiseWarning,
    SmallBasisWarning,
    TruncationWarning,
    UnstableSolveWarning,
    UnusedSettingWarning,
)
from tests.cases import FCI, emulate, example, may_warn, random_operator


def errors_and_bars(results):
    errors = np.array([result.eigenvalue - result.emulator_eigenvalue for result in results])
    return errors, np.array([result.std_error for result in results])


@pytest.mark.parametrize("block", ["exact", "amplitudes", "hadamard"])
@pytest.mark.parametrize("shots", [10**3, 10**5, 10**10])
@may_warn(NoGainWarning, ShotNoiseWarning, SmallBasisWarning)
def test_error_bars_hold(block, shots):
    results = [emulate("h4", quantum_block=block, shots=shots, seed=seed) for seed in range(34)]
    errors, bars = errors_and_bars(results)
    assert all(result.eigenvalue <= result.classical_eigenvalue for result in results)
    assert np.mean(errors < -3 * bars) <= 0.03
    assert 0.5 < errors[bars > 0].std() / np.median(bars[bars > 0]) < 2


@pytest.mark.parametrize("block", ["exact", "amplitudes", "hadamard"])
def test_fitting_many_states_to_noise_does_not_push_the_energy_down(block):
    # These states span a complex space, so no basis error hides a bias.
    operator = random_operator(3, 1)
    settings = {"num_determinants": 2, "num_quantum_states": 12, "quantum_block": block}
    solvers = (
        CANOEEigensolver(reference="000", backend=Emulator(0), shots=10**7, seed=seed, **settings)
        for seed in range(20)
    )
    errors, bars = errors_and_bars([each.compute_minimum_eigenvalue(operator) for each in solvers])
    assert np.mean(errors / bars) > -0.7 and np.min(errors / bars) > -3.5
    assert np.median(np.abs(errors)) < 2e-3


@pytest.mark.parametrize(("block", "shots"), [("exact", 10**6), ("amplitudes", 3 * 10**7)])
def test_water_reaches_chemical_accuracy_from_a_starved_basis(block, shots):
    result = emulate("h2o", quantum_block=block, shots=shots, seed=1)
    assert result.classical_eigenvalue - FCI["h2o"] > 0.015
    assert abs(result.eigenvalue - FCI["h2o"]) < 1.6e-3
    assert result.total_shots == shots
    assert result.classical_weight + result.quantum_weight == pytest.approx(1)
    assert 1e-3 < result.quantum_weight < 0.05


@pytest.mark.parametrize("threshold", [3e-2, 1e-2, 3e-3, 1e-4])
@pytest.mark.parametrize("shots", [10**8, math.inf])
@pytest.mark.parametrize("solver", ["noise-aware", "deflation"])
@may_warn(TruncationWarning, UnstableSolveWarning, UnusedSettingWarning)
def test_a_screened_halo_never_gives_a_low_energy(threshold, shots, solver):
    settings = {"quantum_block": "exact", "solver": solver, "rank_tol": 1e-3, "seed": 1}
    result = emulate("h2o", halo_threshold=threshold, shots=shots, **settings)
    assert result.halo_size < 123
    assert result.eigenvalue > FCI["h2o"] - 3 * result.std_error - 1e-8
    assert result.eigenvalue < FCI["h2o"] + 1.6e-3
    # What screening costs is in the reported bound; 0.08 mHa is the error with the whole halo.
    assert result.eigenvalue - result.screening_bound < FCI["h2o"] + 2e-4
    assert any("halo is screened" in each for each in result.warnings) == (threshold > 1e-4)


@pytest.mark.parametrize("shots", [10**8, math.inf])
@may_warn(TruncationWarning)
def test_a_halo_screened_to_nothing_gives_the_classical_energy_and_says_so(shots):
    result = emulate("h2o", halo_threshold=1.0, shots=shots, quantum_block="exact", seed=1)
    assert result.halo_size == 0 and result.eigenvalue == result.classical_eigenvalue
    assert any("left the halo empty" in warning for warning in result.warnings)


@may_warn(TruncationWarning)
def test_a_large_halo_is_screened_to_fit_and_bounded(monkeypatch):
    monkeypatch.setattr(halo, "MAX_HALO", 12)
    solver = CANOEEigensolver(num_determinants=4, num_quantum_states=3, seed=1)
    result = solver.solve(example("h4"))
    assert 0 < result.halo_size <= 12
    assert result.screening_bound > 0
    assert FCI["h4"] - 3 * result.std_error < result.eigenvalue < result.classical_eigenvalue


@pytest.mark.parametrize("block", ["amplitudes", "hadamard"])
def test_rounds_stop_at_the_target_but_not_before_the_energy_settles(block):
    result = emulate("h2o", target_error=5e-4, shots=10**10, quantum_block=block, seed=1)
    assert 0 < result.std_error <= 5e-4
    assert result.histogram_shots < 10**8
    assert abs(result.eigenvalue - FCI["h2o"]) < 2e-3
    assert "statistical" in result.std_error_note


@may_warn(ShotNoiseWarning)
def test_rounds_say_when_the_shots_ran_out():
    result = emulate("h2o", target_error=1e-6, shots=10**6, seed=1)
    assert result.total_shots == 10**6
    assert any("misses the target" in warning for warning in result.warnings)


@may_warn(UnstableSolveWarning, SmallBasisWarning)
def test_solving_again_spends_nothing():
    first = emulate("h4", quantum_block="exact", shots=10**8, seed=1)
    fewer, paper = first.solve_again(num_quantum_states=1), first.solve_again(solver="lobpcg")
    assert fewer.total_shots == paper.total_shots == first.total_shots
    assert fewer.num_quantum_states == 1 and fewer.eigenvalue > first.eigenvalue + 1e-3
    assert paper.eigenvalue == pytest.approx(first.eigenvalue, abs=2e-4)
    assert any("ignores shot noise" in warning for warning in paper.warnings)
    with pytest.raises(InputError, match="Only 4"):
        first.solve_again(num_quantum_states=5)


@pytest.mark.parametrize("solver", ["deflation", "pseudo-inverse"])
@may_warn(NoGainWarning)
def test_dropping_every_direction_gives_the_classical_energy_and_says_so(solver):
    result = emulate("h4", solver=solver, rank_tol=10.0, seed=1)
    assert result.eigenvalue == result.classical_eigenvalue
    assert any("rank_tol" in warning for warning in result.warnings)


@pytest.mark.parametrize("solver", ["deflation", "pseudo-inverse", "lobpcg"])
@pytest.mark.parametrize("block", ["exact", "amplitudes"])
@may_warn(ConvergenceWarning, NoGainWarning, SmallBasisWarning, UnstableSolveWarning)
def test_the_papers_solvers_survive_heavy_noise(solver, block):
    settings = {"solver": solver, "quantum_block": block, "overlaps": "uniform", "shots": 10**3}
    for seed in range(3):
        result = emulate("h2o", seed=seed, **settings)
        assert -math.inf < result.eigenvalue <= result.classical_eigenvalue
        assert result.warnings


@may_warn(ShotNoiseWarning)
def test_an_energy_that_noise_holds_up_says_so():
    few, many = (emulate("h2o", shots=shots, seed=1) for shots in (10**5, 10**7))
    assert few.eigenvalue - FCI["h2o"] > 1.6e-3
    assert any("Noise keeps" in warning for warning in few.warnings)
    assert many.warnings == []
