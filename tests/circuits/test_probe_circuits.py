import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.quantum_info import Operator

from qiskit_canoe.circuits.probe_circuits import product_preparation, sparse_preparation
from qiskit_canoe.circuits.probes import ProductProbe, SparseProbe
from qiskit_canoe.hamiltonians.determinants import from_bits, from_ints, to_bits
from tests.circuits.dense import probe_vector


def check(circuit, probe, width):
    matrix, size = Operator(circuit).data, 2**width
    np.testing.assert_allclose(matrix[:size, :size], np.eye(size), atol=1e-10)
    np.testing.assert_allclose(matrix[size:, size], probe_vector(probe, width), atol=1e-10)


@given(st.dictionaries(st.integers(0, 31), st.sampled_from([1e-6, 0.2, 0.5, 1.0]), min_size=1))
def test_a_sparse_probe_is_prepared_on_one_branch_only(entries):
    amplitudes = np.array(list(entries.values()))
    probe = SparseProbe(from_ints(entries, 5), amplitudes / np.linalg.norm(amplitudes))
    check(sparse_preparation(probe, 5), probe, 5)


def test_a_product_probe_takes_one_gate_a_qubit():
    probe = ProductProbe(np.array([0.0, 1.0, 0.3, 0.9]))
    check(product_preparation(probe), probe, 4)
    assert product_preparation(probe).num_nonlocal_gates() == 3


@pytest.mark.parametrize(("width", "count"), [(24, 300), (70, 40)])
def test_wide_probes_are_exact_and_short(width, count):
    rng = np.random.default_rng(2)
    bits = np.unique(rng.permuted(np.tile(np.arange(width) < 5, (count, 1)), axis=1), axis=0)
    amplitudes = rng.uniform(0.1, 1, len(bits))
    probe = SparseProbe(from_bits(bits), amplitudes / np.linalg.norm(amplitudes))
    circuit = sparse_preparation(probe, width)
    assert circuit.num_nonlocal_gates() < 3 * count * width
    # Only finished qubits control a rotation, so a string's amplitude is a product.
    values = np.hstack([to_bits(probe.determinants, width), np.ones((len(bits), 1), dtype=bool)])
    angles, signs = np.zeros(bits.shape), np.ones(bits.shape)
    for gate in circuit.data:
        *control, target = (circuit.find_bit(qubit).index for qubit in gate.qubits)
        if control:
            signs[values[:, control[0]], target] *= -1
        else:
            angles[:, target] += signs[:, target] * gate.params[0] / 2
    found = np.where(bits, np.sin(angles), np.cos(angles)).prod(axis=1)
    np.testing.assert_allclose(found, probe.amplitudes, rtol=0, atol=1e-10)
