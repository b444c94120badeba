"""The best set of a size restores the symmetry between the spins where that is lower."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyscf import fci

from qiskit_canoe import problem_from_integrals, select_determinants
from qiskit_canoe.hamiltonians import operators
from qiskit_canoe.hamiltonians.determinants import from_ints, locate
from qiskit_canoe.hamiltonians.integrals import IntegralHamiltonian
from qiskit_canoe.hamiltonians.spin_flip import SpinFlip
from qiskit_canoe.selected_ci import compact, select
from qiskit_canoe.selected_ci.orbitals import rotated_problem, search
from qiskit_canoe.selected_ci.spin_pairs import flip_overlaps, in_other_parity, symmetrised
from qiskit_canoe.selected_ci.target import Target
from qiskit_canoe.warnings import OrbitalWarning, SpinWarning
from tests.cases import may_warn
from tests.exact import molecule
from tests.hamiltonians import twins
from tests.models import bridged_dimer

NEVER = 10**9


@pytest.fixture
def pair_above(monkeypatch):
    """Shrink the search to the scale of small models, and return a setter of where pairs begin."""
    monkeypatch.setattr(compact, "_LEAST_GROWN", 100)
    monkeypatch.setattr(compact, "_SMALL_SET", 100)
    for module in (rotated_problem, search):
        monkeypatch.setattr(module, "TRIAL_SIZE", 60)

    def set_size(size):
        for module in (compact, operators, select):
            monkeypatch.setattr(module, "SMALLEST_PAIRED", size)

    return set_size


def dimer(exchange=0.0):
    """Two spins of 3/2, which are opposed in the ground state unless their exchange is strong."""
    one_body, two_body = bridged_dimer(0.7, 0.1)
    for p, q in [(0, 3), (1, 4), (2, 5), (3, 0), (4, 1), (5, 2)]:
        two_body[p, q, p, q] = two_body[p, q, q, p] = exchange
    return problem_from_integrals(one_body, two_body, electrons=(6, 6), reference="aaabbb222")


def parity_of(space):
    flip = SpinFlip(space.num_qubits // 2)
    return flip_overlaps(flip, space.determinants, space.coefficients[:, None])[0]


def test_a_large_set_leaves_separate_orbitals_for_the_singlet(pair_above):
    exact = fci.direct_spin0.kernel(*bridged_dimer(0.7, 0.1), 9, (6, 6), max_cycle=500)[0]
    pair_above(NEVER)
    with pytest.warns(SpinWarning, match="orbitals of its own"):
        broken = select_determinants(dimer(), num_determinants=600, orbitals="natural")
    pair_above(100)
    restored = select_determinants(dimer(), num_determinants=600, orbitals="natural")
    assert 0 < restored.energy - exact < (broken.energy - exact) / 5
    assert (restored.num_determinants, restored.warnings) == (600, ())
    assert (parity_of(restored), restored.spin_square) == pytest.approx((1, 0), abs=0.01)
    assert np.array_equal(*restored.rotation)
    image = restored.problem.hamiltonian.project(restored.determinants) @ restored.coefficients
    assert restored.coefficients @ image == pytest.approx(restored.energy, abs=1e-10)


@may_warn(SpinWarning, OrbitalWarning)
def test_a_broken_symmetry_is_kept_while_it_is_lower(pair_above):
    spaces = []
    for size in (NEVER, 100):
        pair_above(size)
        spaces.append(select_determinants(dimer(), num_determinants=300))
    assert spaces[1].energy == pytest.approx(spaces[0].energy, abs=1e-7)
    assert abs(parity_of(spaces[1])) < 0.5


@pytest.mark.parametrize(("exchange", "parity"), [(0.0, 1), (0.05, -1)])
def test_a_restored_state_leaves_the_higher_parity(pair_above, exchange, parity):
    pair_above(100)
    problem, flip = dimer(exchange), SpinFlip(9)
    hamiltonian = problem.hamiltonian
    near = compact.best_determinants(hamiltonian, Target(problem.reference), 300)
    determinants, _ = symmetrised(flip, near.determinants, near.vectors)
    wrong = np.zeros((len(determinants), 1))
    opposed = np.concatenate([problem.reference, flip(problem.reference)])
    wrong[locate(determinants, opposed), 0] = 1, -parity
    steps = compact._Search(hamiltonian, Target(opposed).paired(flip), 1.0, restored=flip)
    states = steps.solved(determinants, wrong)
    exact = np.linalg.eigvalsh(hamiltonian.project(determinants) @ np.eye(len(determinants)))
    assert flip_overlaps(flip, determinants, states.vectors) == pytest.approx([parity])
    assert states.energy == pytest.approx(exact[0], abs=2e-5)


@pytest.mark.parametrize(("count", "num_roots"), [(400, 1), (401, 1), (400, 2)])
def test_pairs_cost_a_closed_shell_neither_energy_nor_size(pair_above, count, num_roots):
    energies = []
    for size in (NEVER, 100):
        pair_above(size)
        space = select_determinants(
            molecule("NH3").problem, num_determinants=count, num_roots=num_roots
        )
        energies.append([root.energy for root in space.roots])
    assert space.num_determinants == count
    assert SpinFlip(8).partners(space.determinants) is not None
    assert energies[1] == pytest.approx(energies[0], abs=5e-5)


def with_frontier_exchange(exchange):
    """Return a Hamiltonian whose triplet falls as the exchange grows, and all its determinants."""
    _, determinants, (one_body, two_body) = twins.random_molecule(6, (3, 3))
    for indices in [(2, 3, 2, 3), (2, 3, 3, 2), (3, 2, 2, 3), (3, 2, 3, 2)]:
        two_body[indices] += exchange
    two_body[2, 2, 2, 2] += 2 * exchange
    two_body[3, 3, 3, 3] += 2 * exchange
    return IntegralHamiltonian(one_body, two_body), determinants


def test_a_state_may_overtake_a_root_of_the_small_sets(pair_above, monkeypatch):
    monkeypatch.setattr(compact, "_LEAST_GROWN", 40)
    monkeypatch.setattr(compact, "_SMALL_SET", 60)
    pair_above(60)
    hamiltonian, determinants = with_frontier_exchange(0.08)
    found = compact.best_determinants(hamiltonian, Target(determinants[:1], num_roots=2), 350)
    exact = np.linalg.eigvalsh(found.matrix @ np.eye(len(found.determinants)))
    assert found.matrix.partners is not None
    assert found.energies == pytest.approx(exact[:2], abs=1e-8)


def test_the_last_solve_finds_a_triplet_under_a_closed_shell(pair_above):
    pair_above(100)
    hamiltonian, determinants = with_frontier_exchange(1.0)
    steps = compact._Search(hamiltonian, Target(determinants[:1]).paired(SpinFlip(6)), 1.0)
    singlet = steps.solved(determinants, np.eye(400, 1))
    exact = np.linalg.eigvalsh(hamiltonian.project(determinants) @ np.eye(400))
    assert singlet.energy > exact[0] + 0.01
    assert steps.selection(singlet).energies == pytest.approx(exact[:1], abs=1e-8)


@given(st.integers(0, 2**32))
def test_a_state_is_projected_onto_its_larger_parity(seed):
    rng, flip = np.random.default_rng(seed), SpinFlip(3)
    strings = rng.choice(64, size=20, replace=False)
    whole = np.zeros(64)
    whole[strings] = rng.normal(size=20)
    image = whole.reshape(8, 8).T.ravel()
    parity = -1 if whole @ image < 0 else 1
    expected = (whole + parity * image) / np.linalg.norm(whole + parity * image)
    paired, vector = symmetrised(flip, from_ints(strings.tolist(), 6), whole[strings, None])
    assert vector[:, 0] == pytest.approx(expected[paired[:, 0]])
    assert np.linalg.norm(expected[paired[:, 0]]) == pytest.approx(1)
    other = in_other_parity(flip, paired, vector)
    assert flip_overlaps(flip, paired, other) == pytest.approx([-parity])
