"""Our sci_solver against that of qiskit-addon-sqd, and SQD's result as the classical set."""

from functools import cache, partial

import numpy as np
import pytest
from pyscf import ao2mo
from pyscf.fci.cistring import make_strings
from qiskit_addon_sqd import fermion
from qiskit_addon_sqd.counts import generate_bit_array_uniform
from qiskit_nature.second_q.algorithms import GroundStateEigensolver
from qiskit_nature.second_q.drivers import PySCFDriver
from qiskit_nature.second_q.mappers import ParityMapper

from qiskit_canoe import CANOEEigensolver, InputError, problem_from_nature
from qiskit_canoe.interop.sqd import solve_sci_batch
from qiskit_canoe.warnings import ConvergenceWarning, SpinWarning, UnusedSettingWarning
from tests.cases import FCI, example, may_warn


def tensors(problem):
    return problem.hamiltonian.one_body[0].copy(), problem.hamiltonian.two_body[0].copy()


def some_strings(size, electrons, seed, share=0.8):
    rng = np.random.default_rng(seed)
    every = [make_strings(range(size), count) for count in electrons]
    return tuple(each[(rng.random(len(each)) < share) | (each == each[0])] for each in every)


@may_warn(SpinWarning)
@pytest.mark.parametrize(
    ("electrons", "spin_sq"),
    [((5, 5), None), ((5, 5), 0), ((5, 4), None), ((4, 5), 0.75), ((6, 4), 2), ((2, 1), None)],
)
def test_a_batch_is_that_of_the_default_solver(electrons, spin_sq):
    spaces = [some_strings(7, electrons, seed) for seed in range(2)]
    arguments = spaces, *tensors(example("h2o")), 7, electrons
    theirs = fermion.solve_sci_batch(*arguments, spin_sq=spin_sq, tol=1e-14, lindep=1e-20)
    for ours, default in zip(solve_sci_batch(*arguments, spin_sq=spin_sq), theirs, strict=True):
        assert ours.energy == pytest.approx(default.energy, abs=1e-6)
        overlap = np.vdot(ours.sci_state.amplitudes, default.sci_state.amplitudes)
        assert abs(overlap) == pytest.approx(1)
        for name in ("orbital_occupancies", "rdm1", "rdm2"):
            np.testing.assert_allclose(getattr(ours, name), getattr(default, name), atol=1e-5)
        np.testing.assert_allclose(ours.sci_state.rdm(2, spin_summed=True), ours.rdm2, atol=1e-10)


def test_a_higher_spin_is_reached_or_warned_of():
    whole = [(make_strings(range(4), 2),) * 2]
    arguments = *tensors(example("h4")), 4
    (triplet,) = fermion.solve_sci_batch([some_strings(4, (3, 1), 0, 1)], *arguments, (3, 1))
    (found,) = solve_sci_batch(whole, *arguments, (2, 2), spin_sq=2)
    assert found.energy == pytest.approx(triplet.energy)
    with pytest.warns(SpinWarning, match="Raise shift"):
        solve_sci_batch(whole, *arguments, (2, 2), spin_sq=2, shift=1e-3)


@pytest.mark.parametrize(
    ("alpha", "beta", "electrons"), [([3], [5], (2, 2)), ([7], [8], (3, 1)), ([4], [3], (1, 2))]
)
def test_a_state_far_from_the_lowest_spin_is_warned_of(alpha, beta, electrons):
    arguments = [(alpha, beta)], *tensors(example("h4")), 4, electrons
    with pytest.warns(SpinWarning, match="Give spin_sq") as caught:
        (found,) = solve_sci_batch(*arguments)
    assert f"S^2 = {found.sci_state.spin_square():.1f}," in str(caught[0].message)


@cache
def loop(solver, spin_sq=None):
    energies = []
    result = fermion.diagonalize_fermionic_hamiltonian(
        *tensors(example("h2o")),
        generate_bit_array_uniform(300, 14, rand_seed=3),
        samples_per_batch=8,
        norb=7,
        nelec=(5, 5),
        num_batches=2,
        max_iterations=4,
        sci_solver=partial(solver, spin_sq=spin_sq),
        symmetrize_spin=True,
        callback=lambda results: energies.extend(each.energy for each in results),
        seed=1,
    )
    return result, energies


@may_warn(SpinWarning)
@pytest.mark.parametrize("spin_sq", [None, 0])
def test_the_loop_of_sqd_takes_the_same_course(spin_sq):
    ours, default = loop(solve_sci_batch, spin_sq)[1], loop(fermion.solve_sci_batch, spin_sq)[1]
    assert np.ptp(default) > 1e-3
    assert ours == pytest.approx(default, abs=1e-6, rel=0)


def test_packed_integrals_and_unsorted_strings_change_nothing():
    (one, two), (alpha, beta) = tensors(example("h4")), some_strings(4, (2, 2), 1)
    (plain,) = solve_sci_batch([(alpha, beta)], one, two, 4, (2, 2))
    jumbled = [([*alpha[::-1], alpha[0]], beta.tolist())]
    for symmetry in (4, 8):
        (found,) = solve_sci_batch(jumbled, one, ao2mo.restore(symmetry, two, 4), 4, [2, 2])
        np.testing.assert_allclose(
            found.sci_state.amplitudes, plain.sci_state.amplitudes, atol=1e-9
        )


def test_strings_may_span_two_words_and_a_spin_may_be_empty():
    hopping = -np.eye(34, k=1) - np.eye(34, k=-1)
    singles, level = [1 << orbital for orbital in range(34)], np.linalg.eigvalsh(hopping)[0]
    (found,) = solve_sci_batch([([0], singles)], hopping, np.zeros((34,) * 4), 34, (0, 1))
    assert found.energy == pytest.approx(level)


def test_an_unconverged_solve_and_an_idle_option_are_warned_of():
    arguments = [some_strings(7, (5, 5), 0, 1)], *tensors(example("h2o")), 7, (5, 5)
    with pytest.warns(ConvergenceWarning):
        (rough,) = solve_sci_batch(*arguments, max_cycle=1)
    assert rough.energy + example("h2o").hamiltonian.constant > FCI["h2o"]
    with pytest.warns(UnusedSettingWarning, match="max_space"):
        solve_sci_batch(*arguments, max_space=20)


@pytest.mark.parametrize(
    ("strings", "options", "cause"),
    [
        (([3], [7]), {}, "does not hold 2 electrons"),
        (([3], [17]), {}, "in 4 orbitals"),
        (([3], []), {}, "one or more integers"),
        (([3], ["0011"]), {}, "one or more integers"),
        (([3],), {}, "pairs"),
        (([3], [3]), {"spin_sq": 1}, "choose from 0, 2, 6"),
        (([3], [3]), {"nroots": 2}, "no option 'nroots'"),
    ],
)
def test_bad_input_is_refused(strings, options, cause):
    with pytest.raises(InputError, match=cause):
        solve_sci_batch([strings], *tensors(example("h4")), 4, (2, 2), **options)


def test_a_run_builds_on_the_result_of_sqd():
    problem = example("h2o")
    (result,) = solve_sci_batch([([31, 47, 91], [31, 47, 91])], *tensors(problem), 7, (5, 5))
    hybrid = CANOEEigensolver(determinants=result, backend="emulator", seed=1).solve(problem)
    assert hybrid.classical_energy == pytest.approx(result.energy + problem.hamiltonian.constant)
    assert hybrid.energy == pytest.approx(FCI["h2o"], abs=3e-3)
    with pytest.raises(InputError, match="same integrals and electrons"):
        CANOEEigensolver(determinants=result.sci_state).solve(example("h4"))


def test_the_result_of_sqd_is_carried_into_a_mappers_qubits():
    problem = PySCFDriver("H 0 0 0; H 0 0 1; H 0 0 2; H 0 0 3").run()
    mapper = problem.get_tapered_mapper(ParityMapper((2, 2)))
    arrays = tensors(problem_from_nature(problem))
    (result,) = solve_sci_batch([([3, 5, 9], [3, 5, 6])], *arrays, 4, (2, 2))
    solver = CANOEEigensolver.from_problem(
        problem, mapper, determinants=result, num_quantum_states=0
    )
    found = GroundStateEigensolver(mapper, solver).solve(problem)
    assert found.groundenergy == pytest.approx(result.energy)
