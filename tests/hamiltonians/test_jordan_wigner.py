import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qiskit_canoe.hamiltonians.determinants import from_ints
from qiskit_canoe.hamiltonians.integrals import IntegralHamiltonian
from qiskit_canoe.hamiltonians.jordan_wigner import qubit_operator
from qiskit_canoe.hamiltonians.pauli import PauliHamiltonian


def fourfold(seed, size):
    """Unrestricted integrals of widely varying size, with no more symmetry than is required."""
    rng = np.random.default_rng(seed)
    one_body = rng.normal(size=(2, size, size))
    two_body = rng.normal(size=(3, *[size] * 4))
    two_body *= 10.0 ** rng.integers(-14, 1, two_body.shape)
    two_body = two_body + two_body.transpose(0, 2, 1, 4, 3)
    two_body[::2] = two_body[::2] + two_body[::2].transpose(0, 3, 4, 1, 2)
    return one_body + one_body.transpose(0, 2, 1), two_body


@given(st.integers(0, 2**32), st.integers(1, 3))
def test_matches_slater_condon_and_conserves_electrons_exactly(seed, size):
    hamiltonian = IntegralHamiltonian(*fourfold(seed, size), 0.7)
    operator = qubit_operator(hamiltonian)
    matrix, states = operator.to_matrix(), np.arange(4**size)
    sectors = 10 * np.bitwise_count(states >> size) + np.bitwise_count(states % 2**size)
    assert not operator.coeffs.imag.any()
    assert not matrix[sectors[:, None] != sectors].any()
    for sector in np.unique(sectors):
        members = states[sectors == sector]
        expected = hamiltonian.project(from_ints(members, 2 * size)) @ np.eye(len(members))
        np.testing.assert_allclose(matrix[np.ix_(members, members)], expected, atol=1e-11)


def test_terms_that_span_two_words():
    one_body, two_body = np.zeros((2, 33, 33)), np.zeros((3, *[33] * 4))
    used = [0, 31, 32]
    one_body[np.ix_([0, 1], used, used)], two_body[np.ix_([0, 1, 2], *[used] * 4)] = fourfold(1, 3)
    hamiltonian = IntegralHamiltonian(one_body, two_body)
    states = from_ints([2**p + 2**7 + 2 ** (33 + q) for p in used for q in used], 66)
    found = PauliHamiltonian(qubit_operator(hamiltonian)).project(states) @ np.eye(9)
    np.testing.assert_allclose(found, hamiltonian.project(states) @ np.eye(9), atol=1e-11)


@pytest.mark.parametrize("constant", [0.0, 2.0])
def test_a_constant_alone(constant):
    operator = qubit_operator(IntegralHamiltonian([[0.0]], np.zeros((1,) * 4), constant))
    assert operator.to_list() == [("II", constant)]
