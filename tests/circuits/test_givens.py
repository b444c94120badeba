"""Givens networks against the minors of the one-particle unitary."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import Operator, Statevector
from scipy.stats import ortho_group, unitary_group

from qiskit_canoe.circuits.givens import (
    orbital_rotation,
    rotation_network,
    slater_network,
    spin_circuit,
)


def many_body(unitary):
    """Return the matrix of an orbital rotation on all strings of one spin."""
    size = len(unitary)
    matrix = np.zeros((2**size, 2**size), dtype=complex)
    for count in range(size + 1):
        for rows in combinations(range(size), count):
            for columns in combinations(range(size), count):
                minor = np.linalg.det(unitary[np.ix_(rows, columns)])
                matrix[sum(1 << p for p in rows), sum(1 << p for p in columns)] = minor
    return matrix


def draw(kind, size, seed):
    if kind == "permutation":
        random = np.random.default_rng(seed)
        return np.eye(size)[random.permutation(size)] * random.choice([1, -1, 1j], size)
    return (ortho_group if kind == "real" else unitary_group).rvs(size, random_state=seed)


KINDS = st.sampled_from(["real", "complex", "permutation"])


@settings(max_examples=20, derandomize=True, deadline=None)
@given(KINDS, st.integers(2, 3), st.integers(0, 1000))
def test_each_spin_is_rotated_with_its_global_phase(kind, size, seed):
    alpha, beta = draw(kind, size, seed), draw(kind, size, seed + 1)
    expected = np.kron(many_body(beta), many_body(alpha))
    assert np.allclose(Operator(orbital_rotation(alpha, beta)).data, expected)


@pytest.mark.parametrize("kind", ["real", "complex", "permutation"])
def test_a_rotation_is_as_deep_as_it_is_wide(kind):
    unitary = draw(kind, 5, 1)
    circuit = spin_circuit(rotation_network(unitary), [], 5)
    assert circuit.count_ops()["cx"] <= 5 * 4
    assert circuit.depth(lambda gate: gate.name == "cx") <= 2 * 5
    for string in (0, 0b00100, 0b01101):
        state = Statevector.from_int(string, 2**10).evolve(circuit).data[:32]
        assert np.allclose(state, many_body(unitary)[:, string])


@settings(max_examples=30, derandomize=True, deadline=None)
@given(KINDS, st.integers(0, 5), st.integers(0, 1000))
def test_a_slater_determinant_has_its_phase(kind, count, seed):
    unitary = draw(kind, 5, seed)
    circuit = spin_circuit(slater_network(unitary[:, :count]), [], 5)
    state = Statevector.from_int(2**count - 1, 2**10).evolve(circuit).data[:32]
    assert np.allclose(state, many_body(unitary)[:, 2**count - 1])
    assert circuit.count_ops().get("cx", 0) <= 2 * count * (5 - count)
