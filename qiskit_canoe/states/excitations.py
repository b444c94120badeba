"""The single and double excitations of the classical state and its first-order halo."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.hamiltonians.determinants import Determinants, distinct, from_bits, locate
from qiskit_canoe.hamiltonians.protocol import Hamiltonian
from qiskit_canoe.hybrid.blocks import ClassicalBlock
from qiskit_canoe.symmetry.encoding import Encoding


@dataclass(frozen=True, eq=False)
class Cluster:
    """Amplitudes relative to one determinant's. An index runs over pairs (filled i, empty a).

    Attributes:
        singles: For each spin, the coefficient of ``E_ai = a†_a a_i``.
        mixed: The coefficient of alpha ``E_ai`` times beta ``E_bj``.
        same: For each spin, that of ``E_ai E_bj``. Each string appears four times.
    """

    singles: tuple[NDArray[np.float64], ...]
    mixed: NDArray[np.float64]
    same: tuple[NDArray[np.float64], ...]

    @property
    def singles_weight(self) -> float:
        """The squared norm of the singles."""
        return float(sum(np.sum(each**2) for each in self.singles))

    @property
    def doubles_weight(self) -> float:
        """The squared norm of the doubles."""
        return float(np.sum(self.mixed**2) + sum(np.sum(each**2) for each in self.same) / 4)


class _Hops:
    """The single excitations of one spin, as flips of bits and Jordan-Wigner signs."""

    def __init__(self, filled: NDArray[np.bool_], spin: int) -> None:
        size, own = filled.shape[1], filled[spin]
        grids = np.meshgrid(np.flatnonzero(own), np.flatnonzero(~own), indexing="ij")
        holes, particles = (grid.ravel() for grid in grids)
        bits = from_bits(np.eye(2 * size))[spin * size :]
        self.flips = bits[holes] ^ bits[particles]
        low, high = np.sort([holes, particles], axis=0)[:, :, None]
        passed = (low < np.arange(size)) & (np.arange(size) < high)
        self.signs = (-1.0) ** (passed & own).sum(axis=1)
        # After another hop, this one passes one electron more or fewer at each of its ends.
        possible = (holes[:, None] != holes) & (particles[:, None] != particles)
        crossed = passed[:, holes] ^ passed[:, particles]
        self.pair_signs = np.outer(self.signs, self.signs) * possible * (-1.0) ** crossed


def cluster_of(
    hamiltonian: Hamiltonian,
    encoding: Encoding,
    classical: Determinants,
    block: ClassicalBlock,
    filled: NDArray[np.bool_],
) -> Cluster:
    """Return the ground state's excitations of a determinant of the classical set."""
    start, (alpha, beta) = from_bits(filled.ravel()), (_Hops(filled, spin) for spin in range(2))
    pairs = [(alpha, beta), (alpha, alpha), (beta, beta)]
    strings = [start ^ each.flips for each in (alpha, beta)]
    strings += [start ^ first.flips[:, None] ^ second.flips for first, second in pairs]
    signs = [alpha.signs, beta.signs, np.outer(alpha.signs, beta.signs)]
    signs += [alpha.pair_signs, beta.pair_signs]
    wanted = [each[sign != 0] for each, sign in zip(strings, signs, strict=True)]
    listed = np.concatenate([start, *wanted])
    found = _first_order(hamiltonian, classical, block, encoding.encode(listed))
    found *= encoding.signs(listed)
    pieces = np.split(found[1:] / found[0], np.cumsum([len(each) for each in wanted])[:-1])
    parts = [sign.copy() for sign in signs]
    for values, piece in zip(parts, pieces, strict=True):
        values[values != 0] *= piece
    return Cluster(tuple(parts[:2]), parts[2], tuple(parts[3:]))


def _first_order(
    hamiltonian: Hamiltonian, classical: Determinants, block: ClassicalBlock, strings: Determinants
) -> NDArray[np.float64]:
    outside = distinct(strings[locate(classical, strings) < 0])
    values, support = block.vectors[:, 0], classical
    if len(outside):
        coupling, diagonal = hamiltonian.couple(classical, outside), hamiltonian.diagonal(outside)
        added = replace(block, coupling=coupling, halo_diagonal=diagonal).first_order[:, 0]
        values, support = np.concatenate([values, added]), np.concatenate([classical, outside])
    return values.real[locate(support, strings)]
