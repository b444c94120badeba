"""One solver on several problems, on lattices, and with attributes set afterwards."""

import math
import warnings
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import SparsePauliOp
from qiskit_nature.second_q.algorithms import ExcitedStatesEigensolver, GroundStateEigensolver
from qiskit_nature.second_q.drivers import MethodType, PySCFDriver
from qiskit_nature.second_q.hamiltonians import FermiHubbardModel, IsingModel
from qiskit_nature.second_q.hamiltonians.lattices import BoundaryCondition, LineLattice
from qiskit_nature.second_q.mappers import (
    BravyiKitaevMapper,
    InterleavedQubitMapper,
    JordanWignerMapper,
    ParityMapper,
)
from qiskit_nature.second_q.problems import LatticeModelProblem

from qiskit_canoe import CANOEEigensolver, Emulator, InputError, problem_from_nature
from qiskit_canoe.hamiltonians.integrals import IntegralHamiltonian
from qiskit_canoe.hamiltonians.jordan_wigner import qubit_operator
from qiskit_canoe.hamiltonians.problem import Fermions
from qiskit_canoe.hamiltonians.symmetry.encoding import Encoding
from qiskit_canoe.problems.nature.unmapping import fitted_integrals
from qiskit_canoe.warnings import InputWarning, LowerStateWarning, UnusedSettingWarning
from tests.cases import may_warn
from tests.exact import ATOMS, molecule, nature_problem

EXACT = {"backend": Emulator(0.0), "shots": math.inf, "num_determinants": 500}
SQUARE = "H 0 0 0; H 0 0 1.2; H 0 1.2 1.2; H 0 1.2 0"
LONGER = "H 0 0 0; H 0 0 1.3; H 0 0 2.6; H 0 0 3.9"
MAPPERS = {
    "jordan-wigner": JordanWignerMapper(),
    "interleaved bravyi-kitaev": InterleavedQubitMapper(BravyiKitaevMapper()),
    "reduced": ParityMapper((2, 2)),
}


@cache
def driven(atoms, charge=0, spin=0, method=MethodType.ROHF):
    return PySCFDriver(atoms, charge=charge, spin=spin, method=method).run()


def lowest(problem, electrons=None, lattice=False):
    """Diagonalise qiskit-nature's own operator, among the strings of these counts if given."""
    matrix = JordanWignerMapper().map(problem.hamiltonian.second_q_op()).to_matrix()
    if electrons is not None:
        bits = np.arange(len(matrix))[:, None] >> np.arange(int(np.log2(len(matrix)))) & 1
        spins = (bits[:, ::2], bits[:, 1::2]) if lattice else np.hsplit(bits, 2)
        kept = (electrons == np.sum(spins, axis=2).T).all(axis=1)
        matrix = matrix[np.ix_(kept, kept)]
    return np.linalg.eigvalsh(matrix)[0]


def solved(first, second, mapper, **keywords):
    solver = CANOEEigensolver.from_problem(first, mapper, **EXACT | keywords)
    return GroundStateEigensolver(mapper, solver).solve(second).raw_result


def hubbard(repulsion, potential=0.0, hopping=-1.0, sites=4, ends=BoundaryCondition.OPEN):
    line = LineLattice(sites, hopping, potential, ends)
    return LatticeModelProblem(FermiHubbardModel(line, repulsion))


@given(st.integers(0, 99), st.integers(1, 3), st.booleans())
def test_integrals_come_back_from_their_operator(seed, size, restricted):
    def random(seed):
        rng = np.random.default_rng(seed)
        factors = rng.normal(size=(2, 4, size, size))[[0, 1 - restricted]]
        factors = factors + factors.transpose(0, 1, 3, 2)
        two = [np.tensordot(factors[a], factors[b], (0, 0)) for a, b in [(0, 0), (0, 1), (1, 1)]]
        return IntegralHamiltonian(factors[:, 0], two, rng.normal())

    operator = qubit_operator(random(seed))
    like = Fermions(random(seed + 1), Encoding.jordan_wigner(2 * size))
    found, exact = fitted_integrals(operator, like)
    assert exact
    assert found.restricted or not restricted
    np.testing.assert_allclose(qubit_operator(found).to_matrix(), operator.to_matrix(), atol=1e-7)


@pytest.mark.parametrize("kind", MAPPERS)
@may_warn(InputWarning)  # The SCF of a square may stop too early to show its electron counts.
def test_a_new_geometry_gets_its_own_reference(kind):
    result = solved(nature_problem("H4"), driven(SQUARE), MAPPERS[kind])
    assert result.eigenvalue == pytest.approx(lowest(driven(SQUARE), (2, 2)), abs=1e-7)
    assert not any("no real one- and two-body" in text for text in result.warnings)


@pytest.mark.parametrize("tapered", [False, True])
def test_a_scan_whose_orbitals_show_the_counts_has_no_warning(tapered):
    first, mapper = nature_problem("H4"), JordanWignerMapper()
    result = solved(first, driven(LONGER), first.get_tapered_mapper(mapper) if tapered else mapper)
    assert result.eigenvalue == pytest.approx(lowest(driven(LONGER), (2, 2)), abs=1e-7)
    assert result.warnings == []


@pytest.mark.parametrize(
    ("charge", "spin", "method"),
    [(1, 1, MethodType.ROHF), (0, 2, MethodType.ROHF), (1, 1, MethodType.UHF)],
)
@may_warn(InputWarning, LowerStateWarning)
def test_another_charge_or_spin_is_read_from_the_orbitals(charge, spin, method):
    second = driven(ATOMS["H4"], charge, spin, method)
    result = solved(nature_problem("H4"), second, JordanWignerMapper())
    assert result.eigenvalue == pytest.approx(lowest(second, second.num_particles), abs=1e-7)
    assert f"an SCF with {second.num_particles}" in result.warnings[0]


@may_warn(InputWarning)
def test_counts_that_the_operator_cannot_show_are_said_to_be_assumed():
    first, second, mapper = nature_problem("H2"), driven("H 0 0 0; H 0 0 2"), ParityMapper((1, 1))
    result = solved(first, second, mapper)
    assert result.eigenvalue == pytest.approx(lowest(second, (1, 1)), abs=1e-7)
    assert "(1, 1) alpha and beta electrons were assumed" in result.warnings[0]
    assert solved(first, second, mapper, electrons=(1, 1)).warnings == []
    assert solved(first, first, mapper).warnings == []


def test_counts_changed_on_the_problem_itself_are_followed():
    problem, mapper = PySCFDriver(ATOMS["H2"]).run(), JordanWignerMapper()
    ground = GroundStateEigensolver(mapper, CANOEEigensolver.from_problem(problem, mapper, **EXACT))
    problem.num_particles = (1, 0)
    assert ground.solve(problem).eigenvalues[0] == pytest.approx(lowest(problem, (1, 0)))


def test_an_operator_that_no_integrals_give_is_warned_of():
    problem, mapper = nature_problem("H4"), JordanWignerMapper()
    operator = mapper.map(problem.hamiltonian.second_q_op()) + SparsePauliOp("IIIZIZIZ", 0.1)
    solver = CANOEEigensolver.from_problem(problem, mapper, **EXACT)
    with pytest.warns(InputWarning, match="no real one- and two-body integrals"):
        solver.compute_minimum_eigenvalue(operator)


@pytest.mark.parametrize("kind", ["jordan-wigner", "interleaved bravyi-kitaev"])
@pytest.mark.parametrize(("repulsion", "potential"), [(5, 0), (4, -2), (-3, 1), (8, -1)])
@may_warn(InputWarning)
def test_a_lattice_has_its_lowest_filling_unless_told(kind, repulsion, potential):
    problem, mapper = hubbard(repulsion, potential), MAPPERS[kind]
    for first in (problem, hubbard(1.0)):
        result = solved(first, problem, mapper)
        assert result.eigenvalue == pytest.approx(lowest(problem), abs=1e-7)
        assert "states no electron count" in result.warnings[0]
    result = solved(problem, problem, mapper, electrons=(2, 1))
    assert result.eigenvalue == pytest.approx(lowest(problem, (2, 1), lattice=True), abs=1e-7)
    assert not any("assumed" in text for text in result.warnings)


def test_a_ring_as_integrals_and_through_a_mapper_has_one_state():
    ring = hubbard(4.0, sites=3, hopping=1.0, ends=BoundaryCondition.PERIODIC)
    problem = problem_from_nature(ring.hamiltonian, electrons=(2, 2))
    direct = CANOEEigensolver(**EXACT).solve(problem)
    assert direct.eigenvalue == pytest.approx(lowest(ring, (2, 2), lattice=True))
    state = solved(ring, ring, ParityMapper(), electrons=(2, 2)).wavefunction()
    tensors = problem.hamiltonian.one_body, problem.hamiltonian.two_body
    assert state.integral_expectation_value(*tensors) == pytest.approx(direct.eigenvalue)


@pytest.mark.parametrize(
    ("problem", "mapper", "cause"),
    [
        (hubbard(4.0), ParityMapper((2, 2)), "Drop num_particles"),
        (
            LatticeModelProblem(IsingModel(LineLattice(3))),
            JordanWignerMapper(),
            "LogarithmicMapper",
        ),
    ],
)
def test_lattices_that_cannot_be_read_are_refused(problem, mapper, cause):
    with pytest.raises(InputError, match=cause):
        CANOEEigensolver.from_problem(problem, mapper)


def magnetized(spin, projection):
    def criterion(state, energy, values):
        found = values["AngularMomentum"][0], values["Magnetization"][0]
        return np.allclose(found, [spin * (spin + 1), projection])

    return criterion


@pytest.mark.parametrize("spin", [0, 1])
def test_a_filter_picks_a_spin(spin):
    problem, mapper = nature_problem("H4"), JordanWignerMapper()
    solver = CANOEEigensolver.from_problem(problem, mapper, **EXACT)
    solver.k = 3
    solver.filter_criterion = magnetized(1, 0) if spin else problem.get_default_filter_criterion()
    result = ExcitedStatesEigensolver(mapper, solver).solve(problem)
    exact = molecule("H4").roots(3, spin=spin)[0]
    np.testing.assert_allclose(result.total_energies, exact, atol=1e-7, rtol=0)
    assert result.magnetization == pytest.approx([0] * 3)


@pytest.mark.parametrize(
    "criterion",
    [
        lambda state, energy, values: energy > -1,
        lambda state, energy, values: values.get("ZDipole") is None,
        lambda state, energy, values: values["ParticleNumber"][0] == 3,
        magnetized(1, 1),
    ],
)
@may_warn(UnusedSettingWarning)
def test_a_filter_that_cannot_be_applied_is_warned_of(criterion):
    solver = CANOEEigensolver(**EXACT)
    solver.filter_criterion = criterion
    assert "filter_criterion was not applied" in solver.solve(molecule("H2").problem).warnings[0]


@may_warn(InputWarning)
def test_a_reference_beside_a_problem_takes_effect():
    h2, solver = molecule("H2"), CANOEEigensolver(reference="ab", **EXACT)
    triplet = h2.roots(1, spin=1)[0][0]
    assert solver.solve(h2.problem).eigenvalue == pytest.approx(triplet)
    solver.reference = "0001"
    cation = solver.solve(h2.problem)
    assert cation.eigenvalue == pytest.approx(h2.one_body[0, 0] + h2.constant)
    assert "not the problem's (1, 1)" in cation.warnings[0]
    solver.reference = "banana"
    with pytest.raises(InputError, match="reference 'banana'"):
        solver.solve(h2.problem)


@may_warn(UnusedSettingWarning)
def test_attributes_take_effect_or_are_warned_of():
    solver = CANOEEigensolver(**EXACT)
    with warnings.catch_warnings(action="error"):
        solver.num_determinants = 2
        solver.settings = {"num_quantum_states": 0}
    result = solver.solve(molecule("H4").problem)
    assert (result.num_determinants, result.num_quantum_states) == (solver.num_determinants, 0)
    with pytest.warns(UnusedSettingWarning, match="Did you mean 'shots'"):
        solver.shot = 10
    with pytest.warns(UnusedSettingWarning, match="'backend' has no effect"):
        solver.backend = "aer"
    with pytest.raises(InputError, match="shots must be"):
        solver.shots = -1
