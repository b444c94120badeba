"""The halved matrix of a paired set, against the slow twin of the whole one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from qiskit_canoe.hamiltonians import operators
from qiskit_canoe.hamiltonians.determinants import from_bits, from_ints
from qiskit_canoe.hamiltonians.integrals import IntegralHamiltonian
from qiskit_canoe.hamiltonians.spin_flip import SpinFlip
from tests.hamiltonians import twins


@pytest.fixture(scope="module", autouse=True)
def pair_small_sets():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(operators, "SMALLEST_PAIRED", 0)
        yield


@pytest.mark.parametrize("size", [1, 7, 31, 32, 33, 63, 64, 65, 96, 128, 150])
def test_the_flip_exchanges_the_halves_at_any_width(size):
    alpha, beta = np.random.default_rng(size).integers(2, size=(2, 20, size))
    flipped = SpinFlip(size)(from_bits(np.hstack([alpha, beta])))
    assert np.array_equal(flipped, from_bits(np.hstack([beta, alpha])))
    assert SpinFlip(size).keeps_counts(from_bits(np.hstack([alpha, alpha[:, ::-1]])))
    assert not SpinFlip(size).keeps_counts(from_bits(np.hstack([alpha, 0 * alpha])))


@given(st.integers(0, 2**32 - 1), st.integers(2, 5), st.booleans())
def test_paired_sets_give_the_whole_matrix(seed, size, one_sector):
    rng = np.random.default_rng(seed)
    one, two = twins.random_integrals(size, seed)
    hamiltonian = IntegralHamiltonian(one, two, 1.5)
    pool = twins.sector(size, size // 2, size // 2) if one_sector else range(4**size)
    pairs = {frozenset([s, s >> size | s % 2**size << size]) for s in rng.choice(pool, 30).tolist()}
    pairs = [sorted(pair) for pair in pairs]
    states = [state for pair in pairs for state in pair]
    columns = [twins.integral_column(one, two, 1.5, state) for state in states]
    dense = np.array([[column.get(row, 0) for column in columns] for row in states])
    determinants, identity = from_ints(states, 2 * size), np.eye(len(states))

    cut = sum(map(len, pairs[: rng.integers(1, len(pairs) + 1)]))
    grown = hamiltonian.project(determinants[:cut]).extended(determinants[cut:])
    order = rng.permutation(len(states))
    dense = dense[np.ix_(order, order)]
    for matrix in (grown.reordered(order), hamiltonian.project(determinants[order])):
        assert matrix.partners is not None
        assert_allclose(matrix @ identity, dense, atol=1e-12)
        assert_allclose(matrix @ (1j * identity[0]), 1j * dense[0], atol=1e-12)
        spanned = np.zeros_like(dense)
        for parity in (1, -1):
            block, basis = matrix.parity_block(parity)
            basis = basis.to_sparse().toarray()
            assert_allclose(basis[matrix.partners], parity * basis)
            if block.shape[0]:
                assert_allclose(block @ np.eye(block.shape[0]), basis.T @ dense @ basis, atol=1e-12)
            spanned += basis @ basis.T
        assert_allclose(spanned, identity, atol=1e-12)


def test_pairing_halves_the_elements_and_ends_where_the_symmetry_does():
    hamiltonian, determinants, (one, two) = twins.random_molecule(6, (3, 3))
    paired = hamiltonian.project(determinants)
    dense = paired @ np.eye(400)
    assert paired.elements.nonzeros < 0.55 * np.count_nonzero(np.tril(dense, -1))

    grown = hamiltonian.project(determinants[:1]).extended(determinants[1:399])
    assert grown.extended(determinants[399:]).partners is not None
    unpaired = hamiltonian.project(determinants[:1]).extended(determinants[1:398])
    assert unpaired.partners is None
    assert_allclose(unpaired @ np.eye(398), dense[:398, :398], atol=1e-12)
    in_a_field = IntegralHamiltonian([one, one + 1e-9 * np.eye(6)], two)
    assert in_a_field.project(determinants).partners is None


def test_a_paired_product_across_word_boundaries():
    one, two = twins.random_integrals(33, 0)
    hamiltonian = IntegralHamiltonian(one, two)
    strings = [1 << p | 1 << q for p in (0, 1, 30, 31) for q in (2, 29, 32)]
    determinants = from_ints([a | b << 33 for a in strings for b in strings], 66)
    paired = hamiltonian.project(determinants)
    hamiltonian.spin_flip = None
    assert paired.partners is not None
    assert_allclose(
        paired @ np.eye(144), hamiltonian.project(determinants) @ np.eye(144), atol=1e-12
    )
