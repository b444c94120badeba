"""Circuits that turn ``|1>|0...0>`` into ``|1>|probe>`` and do nothing where the ancilla is 0."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np
from qiskit import QuantumCircuit

from qiskit_canoe._utils.tolerances import ROUNDING
from qiskit_canoe.circuits.blocks import Block
from qiskit_canoe.circuits.chains import Chains
from qiskit_canoe.circuits.probes import Probe, ProductProbe, SparseProbe
from qiskit_canoe.circuits.rotations import RotationSet, rotation_circuit
from qiskit_canoe.hamiltonians.determinants import from_bits, from_ints, to_bits, to_ints

# The gates of a sparse probe grow in proportion to its bitstrings, so the cost of a large one is
# estimated from this many.
_SAMPLED_STRINGS = 600
# Parities are evaluated on this many 64-bit words at a time, which takes 8 MB.
_BATCH_WORDS = 2**20


def probe_block(probe: Probe, index: int | str, num_qubits: int) -> Block:
    """Return the preparation of a probe, which ``index`` tells from the others."""
    if isinstance(probe, ProductProbe):
        build = partial(product_preparation, probe)
        return Block(("probe", index), build, build_on_chains=build)
    long = len(probe.determinants) > 2 * _SAMPLED_STRINGS
    return Block(
        ("probe", index),
        partial(sparse_preparation, probe, num_qubits),
        sample=partial(_sample, probe, num_qubits) if long else None,
    )


def product_preparation(probe: ProductProbe, chains: Chains | None = None) -> QuantumCircuit:
    """Prepare a product state where the ancilla is 1.

    On ``|0>`` a reflection serves as well as a rotation, and a controlled reflection takes only one
    CZ.

    Args:
        probe: The state to prepare.
        chains: A layout whose couplings the gates must keep to, at two CX a qubit. By default the
            ancilla acts on each qubit directly.

    Returns:
        A circuit whose last qubit is the ancilla.
    """
    ancilla = len(probe.occupations)
    circuit = QuantumCircuit(ancilla + 1)
    angles = np.arcsin(np.sqrt(probe.occupations)).tolist()
    if chains is not None:
        for qubit, angle in enumerate(angles):
            circuit.ry(np.pi / 2 - angle, qubit)
        chains.flip(circuit, (1 << ancilla) - 1)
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
    """Prepare a state on ``m`` bitstrings with at most ``2 m n`` rotations and no work qubit.

    Each of the ``n`` qubits in turn is rotated by an angle that depends on the qubits before it.
    These are the uniformly controlled rotations of Möttönen et al. (2004), which take ``2^n`` gates
    for a dense state. The sparse form is our own: the angle matters only on the prefixes that
    occur, so it is fitted there by a sum of as many parities.

    Args:
        probe: The state to prepare. Its first amplitude must be positive.
        num_qubits: The number of system qubits.
        controlled: Whether the state is prepared only where an ancilla is 1, as it is by default.

    Returns:
        The circuit. If it is controlled, its last qubit is the ancilla.
    """
    rotations = [
        RotationSet(qubit, "y", weights)
        for qubit, weights in enumerate(_angles(probe, num_qubits))
        if weights
    ]
    if controlled:
        rotations = [each.only_if(num_qubits, 1) for each in rotations]
    return rotation_circuit(
        [(each, 1.0) for each in rotations], num_qubits + 1 if controlled else num_qubits
    )


def _sample(probe: SparseProbe, num_qubits: int) -> tuple[QuantumCircuit, float]:
    """Return the circuit of a probe's first bitstrings, and how many times longer the whole is."""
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
            first_amplitudes: dict[int, float] = {}
            for string, amplitude in zip(strings, amplitudes, strict=True):
                # A branch has the sign of its first bitstring, relative to its parent's first.
                prefix, bit = string & (1 << qubit) - 1, string >> qubit & 1
                sign = branches[prefix][bit] or amplitude * first_amplitudes.setdefault(
                    prefix, amplitude
                )
                branches[prefix][bit] += math.copysign(amplitude**2, sign)
            squares = np.array(list(branches.values()))
            zero, one = (np.sign(squares) * np.sqrt(np.abs(squares))).T
            weights = _parity_expansion(
                dict(zip(branches, np.arctan2(one, zero).tolist(), strict=True))
            )
        yield {mask: angle for mask, angle in weights.items() if abs(angle) > ROUNDING}


def _parity_relations(bits: np.ndarray) -> Iterator[tuple[int, bool] | None]:
    """Yield ``(mask, flipped)`` for a qubit that a parity of earlier ones fixes, else ``None``."""
    # Gaussian elimination over GF(2). Each pivot keeps the combination of columns that made it, in
    # which bit 0 stands for the constant column and bit q + 1 for qubit q.
    pivots = {len(bits): ((1 << len(bits)) - 1, 1)}
    for qubit, column in enumerate(to_ints(from_bits(bits.T))):
        combination = 0
        while column.bit_length() in pivots:
            other, other_combination = pivots[column.bit_length()]
            column, combination = column ^ other, combination ^ other_combination
        if column:
            pivots[column.bit_length()] = column, combination | 2 << qubit
        yield None if column else (combination >> 1, bool(combination & 1))


def _parity_expansion(angles: dict[int, float]) -> dict[int, float]:
    """Return weights with ``sum_z weights[z] (-1)^(z.s) = angles[s]`` modulo 2 pi.

    Bitstrings that differ in the top bit alone fix the terms that contain that bit. With those
    taken off, the bit can be forgotten. There are at most as many terms as bitstrings.
    """
    weights: dict[int, float] = {}
    while max(angles.values()) - min(angles.values()) > ROUNDING:
        width = max(angles).bit_length()
        top = 1 << width - 1
        differences = {
            s ^ top: (angles[s ^ top] - a) / 2
            for s, a in angles.items()
            if s >= top and s ^ top in angles
        }
        values = np.array(list(angles.values()))
        if differences:
            terms = {mask | top: weight for mask, weight in _parity_expansion(differences).items()}
            weights |= terms
            # Wrapping keeps the extrapolated values, and so the rounding errors, from growing.
            values = (values - _evaluate(terms, list(angles), width) + np.pi) % (2 * np.pi) - np.pi
        angles = {s & ~top: value for s, value in zip(angles, values.tolist(), strict=True)}
    return weights | {0: next(iter(angles.values()))}


def _evaluate(weights: dict[int, float], strings: list[int], width: int) -> np.ndarray:
    """Return ``sum_z weights[z] (-1)^(z.s)`` for each bitstring ``s``."""
    masks, words = from_ints(weights, width), from_ints(strings, width)
    coefficients = np.array(list(weights.values()))
    rows = max(1, _BATCH_WORDS // masks.size)
    parities = (
        np.bitwise_count(np.bitwise_xor.reduce(words[at : at + rows, None] & masks, axis=2)) & 1
        for at in range(0, len(words), rows)
    )
    return np.concatenate([(1.0 - 2.0 * odd) @ coefficients for odd in parities])
