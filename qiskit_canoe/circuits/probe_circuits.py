"""Circuits that turn ``|1>|0...0>`` into ``|1>|probe>`` and do nothing where the ancilla is 0."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np
from qiskit import QuantumCircuit

from qiskit_canoe.circuits.blocks import Block
from qiskit_canoe.circuits.chains import Chains
from qiskit_canoe.circuits.probes import Probe, ProductProbe, SparseProbe
from qiskit_canoe.circuits.rotations import RotationSet, rotation_circuit
from qiskit_canoe.hamiltonians.determinants import from_bits, from_ints, to_bits, to_ints

_SAMPLED_STRINGS = 600
_NEGLIGIBLE_ANGLE = 1e-13


def probe_block(probe: Probe, index: int | str, num_qubits: int) -> Block:
    """Return the preparation of a probe, which ``index`` tells from the others."""
    if isinstance(probe, ProductProbe):
        build = partial(product_preparation, probe)
        return Block(("probe", index), build, wired=build)
    long = len(probe.determinants) > 2 * _SAMPLED_STRINGS
    return Block(
        ("probe", index),
        partial(sparse_preparation, probe, num_qubits),
        sample=partial(_sample, probe, num_qubits) if long else None,
    )


def product_preparation(probe: ProductProbe, chains: Chains | None = None) -> QuantumCircuit:
    """Prepare a product state with one CZ a qubit: a reflection serves as well as a rotation."""
    ancilla = len(probe.occupations)
    circuit = QuantumCircuit(ancilla + 1)
    angles = np.arcsin(np.sqrt(probe.occupations)).tolist()
    if chains is not None:
        for qubit, angle in enumerate(angles):
            circuit.ry(np.pi / 2 - angle, qubit)
        chains.flip_all(circuit)
        for qubit, angle in enumerate(angles):
            circuit.ry(angle - np.pi / 2, qubit)
        return circuit
    for qubit, angle in enumerate(angles):
        if angle:
            circuit.ry(-angle, qubit)
            circuit.cz(ancilla, qubit)
            circuit.ry(angle, qubit)
    return circuit


def sparse_preparation(
    probe: SparseProbe, num_qubits: int, *, controlled: bool = True
) -> QuantumCircuit:
    """Prepare a state on ``m`` strings with at most ``2 m n`` rotations and no work qubit.

    Each qubit in turn is rotated by an angle that depends on the qubits before it. The angle
    matters only on the prefixes that occur, so it is fitted there by a sum of as many parities.
    The first amplitude must be positive.
    """
    rotations = [
        RotationSet(qubit, "y", weights)
        for qubit, weights in enumerate(_angles(probe, num_qubits))
        if weights
    ]
    if controlled:
        rotations = [each.only_if(num_qubits, 1) for each in rotations]
    return rotation_circuit([(each, 1.0) for each in rotations], num_qubits + controlled)


def _sample(probe: SparseProbe, num_qubits: int) -> tuple[QuantumCircuit, float]:
    part = SparseProbe(probe.determinants[:_SAMPLED_STRINGS], probe.amplitudes[:_SAMPLED_STRINGS])
    return sparse_preparation(part, num_qubits), len(probe.determinants) / _SAMPLED_STRINGS


def _angles(probe: SparseProbe, num_qubits: int) -> Iterator[dict[int, float]]:
    """Yield, for each qubit, its half angle as weights of parities of the earlier qubits."""
    present = probe.amplitudes != 0
    determinants = probe.determinants[present]
    strings, amplitudes = to_ints(determinants), probe.amplitudes[present].tolist()
    for qubit, relation in enumerate(_parity_relations(to_bits(determinants, num_qubits))):
        if relation is not None:
            mask, flipped = relation
            weights = {0: np.pi / 4}
            weights[mask] = weights.get(mask, 0.0) + (1 if flipped else -1) * np.pi / 4
        else:
            branches: dict[int, list[float]] = defaultdict(lambda: [0.0, 0.0])
            leaders: dict[int, float] = {}
            for string, amplitude in zip(strings, amplitudes, strict=True):
                # A branch has the sign of its first string, relative to its parent's first.
                prefix, bit = string & (1 << qubit) - 1, string >> qubit & 1
                sign = branches[prefix][bit] or amplitude * leaders.setdefault(prefix, amplitude)
                branches[prefix][bit] += math.copysign(amplitude**2, sign)
            squares = np.array(list(branches.values()))
            zero, one = (np.sign(squares) * np.sqrt(np.abs(squares))).T
            weights = _fit(dict(zip(branches, np.arctan2(one, zero).tolist(), strict=True)))
        yield {mask: angle for mask, angle in weights.items() if abs(angle) > _NEGLIGIBLE_ANGLE}


def _parity_relations(bits: np.ndarray) -> Iterator[tuple[int, bool] | None]:
    """Yield ``(mask, flipped)`` for a qubit that a parity of earlier ones fixes, else ``None``."""
    # Gaussian elimination over GF(2). Bit 0 of a recipe stands for the constant column.
    pivots = {len(bits): ((1 << len(bits)) - 1, 1)}
    for qubit, column in enumerate(to_ints(from_bits(bits.T))):
        recipe = 0
        while column.bit_length() in pivots:
            other, other_recipe = pivots[column.bit_length()]
            column, recipe = column ^ other, recipe ^ other_recipe
        if column:
            pivots[column.bit_length()] = column, recipe | 2 << qubit
        yield None if column else (recipe >> 1, bool(recipe & 1))


def _fit(angles: dict[int, float]) -> dict[int, float]:
    """Return weights with ``sum_z weights[z] (-1)^(z.s) = angles[s]`` modulo 2 pi.

    Strings that differ in the top bit alone fix the terms that contain that bit. With those
    taken off, the bit can be forgotten. There are at most as many terms as strings.
    """
    weights: dict[int, float] = {}
    while max(angles.values()) - min(angles.values()) > _NEGLIGIBLE_ANGLE:
        width = max(angles).bit_length()
        top = 1 << width - 1
        slopes = {
            s ^ top: (angles[s ^ top] - a) / 2
            for s, a in angles.items()
            if s >= top and s ^ top in angles
        }
        values = np.array(list(angles.values()))
        if slopes:
            terms = {mask | top: weight for mask, weight in _fit(slopes).items()}
            weights |= terms
            # Wrapping keeps the extrapolated values, and so the rounding errors, from growing.
            values = (values - _evaluate(terms, list(angles), width) + np.pi) % (2 * np.pi) - np.pi
        angles = {s & ~top: value for s, value in zip(angles, values.tolist(), strict=True)}
    return weights | {0: next(iter(angles.values()))}


def _evaluate(weights: dict[int, float], strings: list[int], width: int) -> np.ndarray:
    masks, words = from_ints(weights, width), from_ints(strings, width)
    coefficients = np.array(list(weights.values()))
    rows = max(1, 2**20 // masks.size)
    parities = (
        np.bitwise_count(np.bitwise_xor.reduce(words[at : at + rows, None] & masks, axis=2)) & 1
        for at in range(0, len(words), rows)
    )
    return np.concatenate([(1.0 - 2.0 * odd) @ coefficients for odd in parities])
