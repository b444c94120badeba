"""Simulation of layered states on a table of alpha strings by beta strings."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.circuits.givens import Network, Phase
from qiskit_canoe.circuits.layers import Layer, LayeredState
from qiskit_canoe.errors import ResourceError
from qiskit_canoe.hamiltonians.determinants import Determinants, from_bits, locate
from qiskit_canoe.hamiltonians.symmetry.spin import arrangements, spin_occupations

MAX_STRINGS = 2**24
"""The most strings on which a state is emulated. Its table of amplitudes then takes 256 MB."""

# Up to this many strings of one spin, a rotation that is repeated is quicker as one dense matrix.
_MOST_DENSE_STRINGS = 1000

Table = NDArray[np.complex128]


def num_strings(filled: NDArray[np.bool_]) -> int:
    """Return how many determinants have the electron counts of one with these flags."""
    return math.prod(math.comb(len(flags), int(flags.sum())) for flags in filled)


class _Strings:
    """Every string of one spin."""

    def __init__(self, size: int, count: int) -> None:
        self.flags = arrangements(size, count)
        self._words = from_bits(self.flags)

    def rows(self, flags: NDArray[np.bool_]) -> NDArray[np.int64]:
        """Return the row of each string, or a negative number for another electron count."""
        return locate(self._words, from_bits(flags))

    def rotate(self, table: NDArray, network: Network) -> NDArray:
        """Apply a network to the rows of a table, which may be overwritten."""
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

    def rotation(self, network: Network, *, repeated: bool) -> Callable[[NDArray], NDArray]:
        """Return the function that applies a network to the rows of a table."""
        if repeated and len(self.flags) <= _MOST_DENSE_STRINGS:
            return partial(np.matmul, self.rotate(np.eye(len(self.flags), dtype=complex), network))
        return partial(self.rotate, network=network)


@dataclass(frozen=True, eq=False)
class StringTable:
    """Every determinant of some electron counts: a row an alpha string, a column a beta string."""

    alpha: _Strings
    beta: _Strings

    @classmethod
    def of(cls, filled: NDArray[np.bool_]) -> Self:
        """List the strings with the electron counts of a determinant.

        Args:
            filled: The flags of its alpha and beta orbitals.

        Returns:
            The table's layout.

        Raises:
            ResourceError: If the table would have more than ``MAX_STRINGS`` entries.
        """
        if (total := num_strings(filled)) > MAX_STRINGS:
            raise ResourceError(
                f"The emulator simulates these states on up to {MAX_STRINGS:,} determinants, and "
                f"this problem has {total:,}. Use Krylov states, or a smaller active space."
            )
        return cls(*(_Strings(len(flags), int(flags.sum())) for flags in filled))

    @property
    def determinants(self) -> Determinants:
        """The determinants, row after row."""
        alpha, beta = self.alpha.flags, self.beta.flags
        return from_bits(
            np.hstack([alpha.repeat(len(beta), axis=0), np.tile(beta, (len(alpha), 1))])
        )

    def powers(self, state: LayeredState, count: int) -> Iterator[Table]:
        """Apply a state's operator to its determinant again and again.

        Args:
            state: The state ``V|filled>``.
            count: The highest power of ``V``.

        Returns:
            The amplitudes of each power, from the first.
        """
        alpha, beta = self.alpha, self.beta
        on_alpha, on_beta = (
            [strings.rotation(network, repeated=count > 1) for network in state.networks(spin)]
            for spin, strings in enumerate((alpha, beta))
        )
        table = np.zeros((len(alpha.flags), len(beta.flags)), dtype=complex)
        table[alpha.rows(state.filled[0]), beta.rows(state.filled[1])] = 1
        for _ in range(count):
            table = table * np.exp(1j * state.phase)
            for up, down, layer in zip(on_alpha, on_beta, (*state.layers, None), strict=True):
                table = down(up(table).T).T
                if layer is not None:
                    table *= np.exp(1j * _angles(layer, alpha.flags, beta.flags))
            yield table

    def look_up(self, table: Table, determinants: Determinants) -> NDArray[np.complex128]:
        """Return the amplitudes of some determinants.

        Args:
            table: The amplitudes of a state.
            determinants: The occupations that are wanted, with the alpha modes first.

        Returns:
            The amplitude of each, which is 0 for other electron counts.
        """
        ups, downs = spin_occupations(determinants, self.alpha.flags.shape[1])
        rows, columns = self.alpha.rows(ups), self.beta.rows(downs)
        return np.where((rows >= 0) & (columns >= 0), table[rows, columns], 0)


def _angles(layer: Layer, alpha: NDArray[np.bool_], beta: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Return the phase that a layer gives each pair of an alpha and a beta string."""
    between = layer.between_modes
    up, down = (flags[:, : len(between)].astype(float) for flags in (alpha, beta))
    alone = (
        np.sum(each * (each @ between / 2 + potentials), axis=1)
        for each, potentials in zip((up, down), layer.potentials, strict=True)
    )
    return up @ (np.diag(layer.on_site) + between) @ down.T + np.add.outer(*alone)
