"""Every method of both Hamiltonians against its slow twin."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from qiskit.circuit import Parameter
from qiskit.quantum_info import Pauli, SparseObservable, SparsePauliOp

from qiskit_canoe._utils.threads import use_threads
from qiskit_canoe.errors import InputError
from qiskit_canoe.hamiltonians import outside, sparse
from qiskit_canoe.hamiltonians.determinants import from_ints, to_ints
from qiskit_canoe.hamiltonians.integral_tables import _by_run_and_size
from qiskit_canoe.hamiltonians.integrals import IntegralHamiltonian
from qiskit_canoe.hamiltonians.pauli import PauliHamiltonian
from tests.hamiltonians import twins

seeds = st.integers(0, 2**32 - 1)


def check_against_twin(hamiltonian, column_of, states, rng):
    cut = rng.integers(1, len(states))
    inside, others = states[:cut], states[cut:]
    columns = [column_of(state) for state in inside]
    pack = partial(from_ints, num_qubits=hamiltonian.num_qubits)

    def block(rows):
        return np.array([[c.get(row, 0) for c in columns] for row in rows]).reshape(-1, cut)

    def random(count):
        shape = [(count,), (count, 1), (count, 3), (count, 19)][rng.integers(4)]
        return rng.normal(size=shape) + (1j * rng.normal(size=shape) if rng.integers(2) else 0)

    close = partial(assert_allclose, atol=1e-11, rtol=0)
    x, y = random(cut), random(len(others))
    close(hamiltonian.diagonal(pack(inside)), block(inside).diagonal())
    close(hamiltonian.project(pack(inside)) @ x, block(inside) @ x)
    half, order = rng.integers(cut + 1), rng.permutation(cut)
    grown = hamiltonian.project(pack(inside[:half])).extended(pack(inside[half:]))
    close(grown.reordered(order) @ x, block(inside)[np.ix_(order, order)] @ x)
    coupling = hamiltonian.couple(pack(others), pack(inside))
    close(coupling @ x, block(others) @ x)
    close(coupling.H @ y, block(others).conj().T @ y)

    beyond = sorted(set().union(*columns) - set(inside))
    weights = np.abs(x.reshape(cut, -1)).max(axis=1)
    for threshold in (1e-12, 0.1):
        kept = np.where(np.abs(block(beyond)) * weights > threshold, block(beyond), 0)
        expected = {s: row @ x for s, row in zip(beyond, kept, strict=True) if row.any()}
        assert to_ints(hamiltonian.connected(pack(inside), weights, threshold)) == list(expected)
        for batch, values in hamiltonian.scatter(pack(inside), x, threshold):
            close(values, [expected.pop(state) for state in to_ints(batch)])
        assert not expected


@given(seeds, st.integers(1, 4), st.booleans())
def test_integrals_on_determinants_of_every_sector(seed, size, unrestricted):
    rng = np.random.default_rng(seed)
    one, two = twins.random_integrals(size, seed, unrestricted=unrestricted)
    hamiltonian = IntegralHamiltonian(one, two, -3.5)
    assert hamiltonian.restricted != unrestricted
    states = rng.permutation(4**size)[:150].tolist()
    check_against_twin(hamiltonian, partial(twins.integral_column, one, two, -3.5), states, rng)


@pytest.mark.parametrize("electrons", [(2, 2), (4, 3), (3, 0)])
def test_integrals_in_one_sector(electrons):
    rng = np.random.default_rng(1)
    one, two = twins.random_integrals(5, 1, unrestricted=True)
    states = rng.permutation(twins.sector(5, *electrons)).tolist()
    column_of = partial(twins.integral_column, one, two, 0.0)
    check_against_twin(IntegralHamiltonian(one, two), column_of, states, rng)


@pytest.mark.parametrize(
    ("size", "active", "spectators"), [(33, [0, 30, 31, 32], 0), (33, [1, 30, 31, 32], 1)]
)
def test_signs_across_word_boundaries(size, active, spectators):
    rng = np.random.default_rng(size)
    one, two = np.zeros((size,) * 2), np.zeros((size,) * 4)
    one[np.ix_(active, active)], two[np.ix_(*[active] * 4)] = twins.random_integrals(4, 2)
    qubits = active + [size + p for p in active]
    idle = spectators * sum(1 << q for q in range(2 * size) if q not in qubits and q != 5)
    states = [
        idle + sum((state >> bit & 1) << qubit for bit, qubit in enumerate(qubits))
        for state in rng.permutation(twins.sector(4, 2, 2)).tolist()
    ]
    column_of = partial(twins.integral_column, one, two, 0.0)
    check_against_twin(IntegralHamiltonian(one, two), column_of, states, rng)


@given(seeds, st.sampled_from([5, 64, 65, 200]), st.booleans())
def test_paulis_at_any_width(seed, width, real):
    rng = np.random.default_rng(seed)
    qubits = [*rng.choice(width - 1, 4, replace=False).tolist(), width - 1]
    operator = twins.random_paulis(qubits, width, seed, real=real)
    hamiltonian = PauliHamiltonian(operator)
    assert (hamiltonian.dtype == float) == real
    states = [
        sum((state >> bit & 1) << qubit for bit, qubit in enumerate(qubits))
        for state in rng.permutation(32)[:24].tolist()
    ]
    check_against_twin(hamiltonian, partial(twins.pauli_column, operator), states, rng)


def test_pauli_matrix_is_qiskits(monkeypatch):
    monkeypatch.setattr(sparse, "_BLOCK_ELEMENTS", 7)  # rows overflow their block
    monkeypatch.setattr(outside, "_RUN_LENGTH", 3)
    operator = twins.random_paulis(range(6), 6, 0)
    hamiltonian, dense = PauliHamiltonian(operator), operator.to_matrix()
    assert_allclose(hamiltonian.project(from_ints(range(64), 6)) @ np.eye(64), dense, atol=1e-12)
    ((beyond, values),) = hamiltonian.scatter(from_ints(range(9), 6), np.eye(9))
    assert_allclose(values, dense[to_ints(beyond), :9], atol=1e-12)


def test_product_is_pyscfs_on_any_number_of_threads(monkeypatch):
    fci = pytest.importorskip("pyscf.fci")
    monkeypatch.setattr(sparse, "_BLOCK_ELEMENTS", 5000)
    hamiltonian, _, (one, two) = twins.random_molecule(9, (4, 3))
    alpha, beta = (fci.cistring.make_strings(range(9), count) for count in (4, 3))
    determinants = from_ints((alpha[:, None] | beta << 9).ravel(), 18)
    vector = np.random.default_rng(0).normal(size=len(determinants))
    absorbed = fci.direct_spin1.absorb_h1e(one, two, 9, (4, 3), 0.5)
    expected = fci.direct_spin1.contract_2e(absorbed, vector, 9, (4, 3)).ravel()
    reached = []
    for threads in (1, 3):
        with use_threads(threads):
            assert_allclose(hamiltonian.project(determinants) @ vector, expected, atol=1e-10)
            reached.append(hamiltonian.connected(determinants[:2000], abs(vector[:2000]), 0.3))
    assert len(reached[0]) > 100
    assert np.array_equal(*reached)


@pytest.mark.parametrize("size", [36, 41])
def test_long_groups_in_which_distant_strings_look_near(size):
    """Orbitals 32 apart share a bit when strings are compared in half a word."""
    rng = np.random.default_rng(4)
    active = [0, 1, 2, 3, 32, 33, 34, 35]
    one, two = twins.random_integrals(len(active), 4)
    wide_one, wide_two = np.zeros((size,) * 2), np.zeros((size,) * 4)
    wide_one[np.ix_(active, active)], wide_two[np.ix_(*[active] * 4)] = one, two
    qubits = [*active, *(size + orbital for orbital in active)]
    states = [state for state in twins.sector(8, 4, 1) if state >> 8 < 4]
    wide = [sum(1 << qubit for k, qubit in enumerate(qubits) if s >> k & 1) for s in states]
    columns = [twins.integral_column(one, two, 0.0, state) for state in states]
    matrix = np.array([[column.get(state, 0) for column in columns] for state in states])
    x = rng.normal(size=len(states))
    found = IntegralHamiltonian(wide_one, wide_two).project(from_ints(wide, 2 * size)) @ x
    assert_allclose(found, matrix @ x, atol=1e-11)


@given(st.lists(st.tuples(st.sampled_from([0, 1, 300, 70_000]), st.integers(1, 4))))
def test_excitations_of_equal_size_keep_their_order(entries):
    runs, sizes = np.array(entries, dtype=int).reshape(-1, 2).T
    assert np.array_equal(_by_run_and_size(runs, sizes / 3), np.lexsort((-sizes, runs)))


def test_empty_sets_and_trivial_operators():
    hamiltonian, determinants, _ = twins.random_molecule(3, (1, 1))
    assert (hamiltonian.couple(determinants[:0], determinants) @ np.ones(9)).shape == (0,)
    assert not (hamiltonian.couple(determinants, determinants[:0]) @ np.ones((0, 2))).any()
    assert len(hamiltonian.connected(determinants[:0], np.ones(0), 0.0)) == 0
    assert list(hamiltonian.scatter(determinants, np.ones(9))) == []
    states = from_ints(range(4), 2)
    for operator, diagonal in [
        (Pauli("-ZI"), [-1, -1, 1, 1]),
        (SparsePauliOp(["XX", "XX"], [1, -1]), [0, 0, 0, 0]),
        (SparseObservable("I1"), [0, 1, 0, 1]),
    ]:
        assert_allclose(PauliHamiltonian(operator).project(states) @ np.eye(4), np.diag(diagonal))


def test_terms_that_cancel_to_rounding_connect_nothing():
    hopping = PauliHamiltonian(SparsePauliOp(["XX", "YY"], [0.1 + 0.2, 0.3]))
    assert len(hopping.connected(from_ints([0b00], 2), np.ones(1), 0.0)) == 0
    assert to_ints(hopping.connected(from_ints([0b01], 2), np.ones(1), 0.0)) == [0b10]


@pytest.mark.parametrize(
    ("operator", "message"),
    [
        (SparsePauliOp("XY", 1j), "not Hermitian: XY"),
        (SparsePauliOp("X", np.nan), "NaN"),
        (SparsePauliOp("X", np.array([Parameter("t")])), r"parameters \(t\)"),
        (np.eye(2), "not ndarray"),
    ],
)
def test_bad_operators(operator, message):
    with pytest.raises(InputError, match=message):
        PauliHamiltonian(operator)


def test_bad_integrals():
    one, two = twins.random_integrals(3, 0)
    for arguments, message in [
        ((np.triu(one), two), "not symmetric"),
        ((one, two * np.arange(3)), "chemists' order"),
        ((one, two.reshape(9, 9)), r"not \(9, 9\)"),
        ((one[0], two), "one_body must have shape"),
        ((one * 1j, two), "complex"),
        ((one, two, np.inf), "infinity"),
        (("one", two), "not an array of numbers"),
    ]:
        with pytest.raises(InputError, match=message):
            IntegralHamiltonian(*arguments)


def test_bad_determinants():
    hamiltonian, determinants, _ = twins.random_molecule(3, (1, 1))
    for bad, message in [
        (determinants[[0, 1, 0]], "twice"),
        (determinants[:, 0], "shape"),
        (from_ints([1 << 6], 7), "past the Hamiltonian's 6"),
    ]:
        with pytest.raises(InputError, match=message):
            hamiltonian.project(bad)
    with pytest.raises(InputError, match="as many rows"):
        hamiltonian.connected(determinants, np.ones(2), 0.1)
