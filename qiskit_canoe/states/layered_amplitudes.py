"""A layered state's amplitudes, simulated among the strings of its own electron counts."""

import math

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.circuits.givens import Network, Phase
from qiskit_canoe.circuits.layers import Layer, LayeredState
from qiskit_canoe.errors import ResourceError
from qiskit_canoe.hamiltonians.determinants import Determinants, from_bits, locate
from qiskit_canoe.symmetry.spin import arrangements, shells

MAX_STRINGS = 2**24


def layered_amplitudes(state: LayeredState, determinants: Determinants) -> NDArray[np.complex128]:
    """Return the amplitude of each determinant."""
    counts = state.filled.sum(axis=1).tolist()
    if (total := math.prod(math.comb(state.size, count) for count in counts)) > MAX_STRINGS:
        raise ResourceError(
            f"The emulator simulates these states on up to {MAX_STRINGS:,} strings, and this "
            f"problem has {total:,}. Use Krylov states, or a smaller active space."
        )
    alpha, beta = (_Strings(state.size, count) for count in counts)
    table = np.zeros((len(alpha.flags), len(beta.flags)), dtype=complex)
    table[alpha.rows(state.filled[0]), beta.rows(state.filled[1])] = np.exp(1j * state.phase)
    steps = zip(state.networks(0), state.networks(1), (*state.layers, None), strict=True)
    for on_alpha, on_beta, layer in steps:
        table = beta.rotate(alpha.rotate(table, on_alpha).T, on_beta).T
        if layer is not None:
            table *= np.exp(1j * _angles(layer, alpha.flags, beta.flags))
    ups, downs = shells(determinants, state.size)
    rows, columns = alpha.rows(ups), beta.rows(downs)
    return np.where((rows >= 0) & (columns >= 0), table[rows, columns], 0)


class _Strings:
    """Every string of one spin."""

    def __init__(self, size: int, count: int) -> None:
        self.flags = arrangements(size, count)
        self._words = from_bits(self.flags)

    def rows(self, flags: NDArray[np.bool_]) -> NDArray[np.int64]:
        return locate(self._words, from_bits(flags))

    def rotate(self, table: NDArray, network: Network) -> NDArray:
        table = np.ascontiguousarray(table)
        for gate in network:
            here = self.flags[:, gate.mode]
            if isinstance(gate, Phase):
                table[here] *= np.exp(1j * gate.angle)
                continue
            # A hop between neighbours keeps the strings' order, so these rows pair up.
            there = self.flags[:, gate.mode + 1]
            first, second = table[here & ~there], table[there & ~here]
            (a, b), (c, d) = gate.matrix
            table[here & ~there], table[there & ~here] = (
                a * first + b * second,
                c * first + d * second,
            )
        return table


def _angles(layer: Layer, alpha: NDArray[np.bool_], beta: NDArray[np.bool_]) -> NDArray[np.float64]:
    up, down = (flags[:, : len(layer.on_site)].astype(float) for flags in (alpha, beta))
    angles = (up * layer.on_site) @ down.T
    angles += np.add.outer(up @ layer.potentials[0], down @ layer.potentials[1])
    if layer.link:
        first, second = (np.add.outer(up[:, mode], down[:, mode]) for mode in range(2))
        angles += layer.link * first * second
    return angles
