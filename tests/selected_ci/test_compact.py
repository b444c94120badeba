"""The best set of a given size."""

import itertools

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp

from qiskit_canoe import InputError, Problem, problem_from_integrals, select_determinants
from qiskit_canoe.hamiltonians.determinants import from_ints
from qiskit_canoe.hamiltonians.pauli import PauliHamiltonian
from qiskit_canoe.selected_ci import compact
from qiskit_canoe.selected_ci.heat_bath import heat_bath
from qiskit_canoe.warnings import OrbitalWarning
from tests.cases import FCI, dense, example, may_warn, random_operator
from tests.exact import molecule
from tests.models import hubbard_chain


def rows_of(space):
    return [int(string, 2) for string in space.bitstrings]


@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_a_tiny_set_is_the_best_of_all(count):
    matrix = dense(example("h4")).real
    sector = rows_of(select_determinants(example("h4"), epsilon=0))
    sets = itertools.combinations(sector, count)
    best = min(np.linalg.eigvalsh(matrix[np.ix_(rows, rows)])[0] for rows in sets)
    space = select_determinants(example("h4"), num_determinants=count)
    assert (space.num_determinants, space.energy) == (count, pytest.approx(best, abs=1e-9))


@pytest.mark.parametrize("count", [50, 700])
def test_it_is_lower_than_heat_bath_of_that_size(count, monkeypatch):
    monkeypatch.setattr(compact, "_LEAST_GROWN", 100)  # so that it climbs through several sizes
    problem = molecule("NH3").problem
    space = select_determinants(problem, num_determinants=count)
    for epsilon in np.geomspace(1e-1, 1e-6, 30):
        plain = heat_bath(problem.hamiltonian, problem.reference, epsilon=epsilon)
        if len(plain.determinants) >= count:
            break
    assert space.num_determinants == count
    same = heat_bath(
        problem.hamiltonian, problem.reference, epsilon=epsilon, max_determinants=count
    )
    assert space.energy < same.energies[0]
    assert (np.diff(np.abs(space.coefficients)) < 1e-5).all()


def test_more_than_there_are_gives_full_ci():
    space = select_determinants(example("h2o"), num_determinants=10**6, pt2=True)
    assert space.num_determinants <= 441
    assert space.energy == pytest.approx(FCI["h2o"], abs=1e-8) == space.pt2_energy


def test_roots_of_a_total_spin_keep_their_spin_and_the_size():
    water = molecule("H2O")
    space = select_determinants(water.problem, num_determinants=120, num_roots=2, total_spin=0)
    errors = np.array([root.energy for root in space.roots]) - water.roots(2, spin=0)[0]
    assert 110 < space.num_determinants <= 120
    assert ((errors > 0) & (errors < 1e-3)).all()
    assert [root.spin_square for root in space.roots] == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.parametrize("count", [1, 3])
def test_closed_shells_do_not_stand_in_for_leading_open_shells_that_do_not_fit(count):
    chain = problem_from_integrals(*hubbard_chain(4, 2.0), electrons=(2, 2), reference="abab")
    with pytest.raises(InputError, match="too few"):
        select_determinants(chain, num_determinants=count, total_spin=0)


@pytest.mark.parametrize("unit", [1e-9, 1.0])
def test_a_complex_operator_in_any_unit(unit):
    operator = SparsePauliOp(unit * random_operator(4, 2))
    problem = Problem(PauliHamiltonian(operator), from_ints([0], 4))
    space = select_determinants(problem, num_determinants=6)
    block = operator.to_matrix()[np.ix_(rows_of(space), rows_of(space))]
    assert space.energy == pytest.approx(np.linalg.eigvalsh(block)[0], rel=1e-8)
    assert (space.num_determinants, space.spin_square) == (6, None)


@may_warn(OrbitalWarning)
def test_orbitals_are_optimised_for_that_set():
    given, optimized = (
        select_determinants(example("h2o"), num_determinants=12, orbitals=kind).energy
        for kind in ("given", "optimized")
    )
    assert FCI["h2o"] < optimized < given - 1e-4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Give one of"),
        ({"epsilon": 1e-3, "num_determinants": 5}, "Give one of"),
        ({"num_determinants": 0}, "1 or more"),
        ({"num_determinants": 2.5}, "whole number"),
        ({"num_determinants": 5, "extrapolate": True}, "several thresholds"),
        ({"num_determinants": 2, "num_roots": 3}, "too few"),
    ],
)
def test_a_size_that_cannot_serve_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        select_determinants(example("h4"), **options)
