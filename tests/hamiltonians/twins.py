"""Slow, plain versions of the Hamiltonians, on Python integers, and random cases for them."""

from collections import defaultdict
from itertools import combinations

import numpy as np
from qiskit.quantum_info import SparsePauliOp

from qiskit_canoe.hamiltonians.determinants import from_ints
from qiskit_canoe.hamiltonians.integrals import IntegralHamiltonian


def random_integrals(size, seed, *, unrestricted=False, fold=4):
    rng = np.random.default_rng(seed)
    one = rng.normal(size=(2, size, size))
    one = 0.1 * (one + one.transpose(0, 2, 1)) + np.diag(np.arange(size))
    two = 0.03 * rng.normal(size=(3, *(size,) * 4))
    two += two.transpose(0, 2, 1, 4, 3)
    if fold == 8:
        two += two.transpose(0, 2, 1, 3, 4)
    two[::2] += two[::2].transpose(0, 3, 4, 1, 2)
    return (one, two) if unrestricted else (one[0], two[0])


def random_molecule(size, electrons, seed=0):
    """Return a Hamiltonian, its whole sector (the reference first), and its integrals."""
    integrals = random_integrals(size, seed, fold=8)
    determinants = from_ints(sector(size, *electrons), 2 * size)
    return IntegralHamiltonian(*integrals), determinants, integrals


def sector(size, alpha, beta):
    def strings(count):
        return [sum(1 << p for p in chosen) for chosen in combinations(range(size), count)]

    return [a | b << size for a in strings(alpha) for b in strings(beta)]


def random_paulis(qubits, width, seed, *, real=False):
    """Return a random sum that acts on ``qubits`` out of ``width``."""
    rng = np.random.default_rng(seed)
    labels = ["".join(rng.choice(list("IXYZ"), len(qubits))) for _ in range(60)]
    terms = [(p, qubits, rng.normal()) for p in labels if not (real and p.count("Y") % 2)]
    return SparsePauliOp.from_sparse_list([("", [], 0.7), *terms], width)


def integral_column(one, two, constant, state):
    """Apply the second-quantised operator to one basis state, a ladder operator at a time."""
    size = one.shape[-1]
    one, two = np.broadcast_to(one, (2, size, size)), np.broadcast_to(two, (3, *(size,) * 4))
    column = defaultdict(float, {state: constant})

    def add(value, created, removed):
        target = state
        for orbital, must_be in [(q, 1) for q in removed] + [(q, 0) for q in created]:
            if target >> orbital & 1 != must_be:
                return
            value *= (-1) ** (target & (1 << orbital) - 1).bit_count()
            target ^= 1 << orbital
        column[target] += value

    for spin, p, q in np.argwhere(one).tolist():
        add(one[spin, p, q], [spin * size + p], [spin * size + q])
    for block, p, q, r, s in np.argwhere(two).tolist():
        left, right = size * (block // 2), size * ((block + 1) // 2)
        weight = 1.0 if block == 1 else 0.5
        add(weight * two[block, p, q, r, s], [right + r, left + p], [left + q, right + s])
    return column


def pauli_column(operator, state):
    column = defaultdict(complex)
    for label, qubits, value in operator.to_sparse_list():
        target = state
        for letter, qubit in zip(label, qubits, strict=True):
            sign = (-1) ** (state >> qubit & 1)
            value *= {"X": 1, "Y": 1j * sign, "Z": sign}[letter]
            target ^= (letter != "Z") << qubit
        column[target] += value
    return column
