"""Orbital rotations as Givens rotations between neighbouring Jordan-Wigner qubits.

The rotation by a unitary ``U`` turns each creation operator ``a†_p`` into ``sum_q U[q, p] a†_q``.
Every circuit here has its exact global phase, and leaves ``|0...0>`` as it is.
"""

import cmath
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit

_NEGLIGIBLE = 1e-12


class Givens(NamedTuple):
    """``exp(angle (e^(i phase) a†_q a_p - h.c.))`` for ``p = mode`` and ``q = mode + 1``."""

    mode: int
    angle: float
    phase: float = 0.0

    @property
    def matrix(self) -> NDArray:
        """Its unitary on the two modes, which is real if the phase is 0."""
        sine = math.sin(self.angle) * (cmath.exp(1j * self.phase) if self.phase else 1.0)
        return np.array([[math.cos(self.angle), -np.conj(sine)], [sine, math.cos(self.angle)]])

    @property
    def inverse(self) -> "Givens":
        """The rotation back."""
        return self._replace(angle=-self.angle)


class Phase(NamedTuple):
    """``exp(i angle n_mode)``."""

    mode: int
    angle: float


Network = list[Givens | Phase]
"""Gates on the modes of one spin, the first acting first."""


def givens_onto(mode: int, first: complex, second: complex, *, keep: int) -> Givens:
    """Return the rotation that moves two amplitudes' weight onto ``mode + keep``."""
    kept, cleared = (second, first) if keep else (first, second)
    if abs(cleared) < _NEGLIGIBLE:
        return Givens(mode, 0.0)
    angle, phase = math.atan2(abs(cleared), abs(kept)), cmath.phase(second) - cmath.phase(first)
    # Half turns go into the angle's sign, so that real amplitudes need no phase.
    turns = round(phase / math.pi)
    phase -= turns * math.pi
    return Givens(mode, (-1) ** (turns + keep + 1) * angle, phase * (abs(phase) > _NEGLIGIBLE))


def rotation_network(unitary: NDArray) -> Network:
    """Return an orbital rotation as at most ``n (n - 1) / 2`` Givens rotations, ``n`` deep.

    Rotations from the right and the left take turns to clear the diagonals below the main one.
    """
    rest, size = np.array(unitary, dtype=complex), len(unitary)
    early, late = [], []
    for sweep in range(size - 1):
        for step in range(sweep + 1):
            if sweep % 2 == 0:
                row, mode = size - 1 - step, sweep - step
                early.append(givens_onto(mode, *rest[row, mode : mode + 2].conj(), keep=1))
                rest[:, mode : mode + 2] = rest[:, mode : mode + 2] @ early[-1].inverse.matrix
            else:
                mode = size - 2 - sweep + step
                late.append(_clear(rest, mode, step, keep=0).inverse)
    phases = [Phase(mode, cmath.phase(rest[mode, mode])) for mode in range(size)]
    return _needed([*early, *phases, *reversed(late)])


def slater_network(orbitals: NDArray) -> Network:
    """Return at most ``k (n - k)`` rotations that fill the ``k`` orthonormal columns given.

    They act on the string whose first ``k`` modes are filled.
    """
    size, count = orbitals.shape
    # Mixing the filled orbitals changes only the phase, and clears a corner for no gate.
    mixing = np.linalg.qr(orbitals[::-1].conj().T)[0][:, ::-1]
    rest = np.array(orbitals @ mixing, dtype=complex)
    undoing = [
        _clear(rest, mode, column, keep=0)
        for column in range(count)
        for mode in reversed(range(column, size - count + column))
    ]
    phase = cmath.phase(np.linalg.det(rest[:count]) / np.linalg.det(mixing))
    return _needed([Phase(0, phase), *(each.inverse for each in reversed(undoing))])


def gathering_network(orbitals: NDArray) -> Network:
    """Return the rotations that bring orthonormal column ``p`` onto mode ``p``, exactly.

    Each column takes one ladder from the far end, less the steps over its trailing zeros.
    """
    rest = np.array(orbitals, dtype=complex)
    size, count = rest.shape
    ladders = [
        _clear(rest, mode, column, keep=0)
        for column in range(count)
        for mode in reversed(range(column, size - 1))
    ]
    phases = [Phase(mode, -cmath.phase(rest[mode, mode])) for mode in range(count)]
    return _needed([*ladders, *phases])


def rotated(network: Network, columns: NDArray) -> NDArray[np.complex128]:
    """Return one-particle states after a network."""
    result = np.array(columns, dtype=complex)
    for gate in network:
        if isinstance(gate, Phase):
            result[gate.mode] *= cmath.exp(1j * gate.angle)
        else:
            result[gate.mode : gate.mode + 2] = gate.matrix @ result[gate.mode : gate.mode + 2]
    return result


def _clear(columns: NDArray, mode: int, column: int, *, keep: int) -> Givens:
    """Rotate two rows in place, to move a column's weight onto row ``mode + keep``."""
    rotation = givens_onto(mode, *columns[mode : mode + 2, column], keep=keep)
    columns[mode : mode + 2] = rotation.matrix @ columns[mode : mode + 2]
    return rotation


def append_network(
    circuit: QuantumCircuit, network: Iterable[Givens | Phase], qubits: Sequence[int]
) -> None:
    """Add a network to a circuit, with mode ``p`` on ``qubits[p]``. A rotation takes two CX."""
    for gate in network:
        if isinstance(gate, Phase):
            circuit.p(gate.angle, qubits[gate.mode])
            continue
        first, second = qubits[gate.mode], qubits[gate.mode + 1]
        if gate.phase:
            circuit.p(-gate.phase, second)
        circuit.h(first)
        circuit.cx(first, second)
        circuit.ry(gate.angle, [first, second])
        circuit.cx(first, second)
        circuit.h(first)
        if gate.phase:
            circuit.p(gate.phase, second)


def spin_circuit(alpha: Network, beta: Network, num_orbitals: int) -> QuantumCircuit:
    """Return two networks side by side, the alpha modes on the first qubits."""
    circuit = QuantumCircuit(2 * num_orbitals)
    append_network(circuit, alpha, range(num_orbitals))
    append_network(circuit, beta, range(num_orbitals, 2 * num_orbitals))
    return circuit


def orbital_rotation(alpha: NDArray, beta: NDArray) -> QuantumCircuit:
    """Return the circuit that rotates the orbitals of each spin by its unitary."""
    return spin_circuit(rotation_network(alpha), rotation_network(beta), len(alpha))


def _needed(network: Network) -> Network:
    return [gate for gate in network if abs(gate.angle) > _NEGLIGIBLE]
