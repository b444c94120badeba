"""The search for determinants of low diagonal energy, in orbitals of any order."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.hamiltonians.determinants import from_bits
from qiskit_canoe.hamiltonians.integrals import IntegralHamiltonian

Occupation = NDArray[np.bool_]
"""One flag a spin orbital, alpha first."""

_RANDOM_STARTS = 24
_TIE = 1e-9
_MOBILITY_REWARD = 1e-7
_FRONTIER_MOVES = 160
_MAX_SECTORS = 32


class Landscape:
    """The diagonal of H, a quadratic form ``E(n) = h.n + n.W.n / 2`` in the occupations.

    A tiny reward for electrons that are free to hop breaks ties. On a lattice, where all singly
    occupied determinants tie, it picks the antiferromagnet over the domain wall.

    Args:
        hamiltonian: The integrals.
        paired: Whether to reward double occupation so much that the lowest determinants have as
            few open shells as their electron counts allow, and so are spin eigenstates.
    """

    def __init__(self, hamiltonian: IntegralHamiltonian, *, paired: bool = False) -> None:
        size = self._size = hamiltonian.num_orbitals
        coulomb = [np.einsum("ppqq->pq", block) for block in hamiltonian.two_body]
        exchange = [np.einsum("pqqp->pq", block) for block in hamiltonian.two_body]
        hops = hamiltonian.one_body**2 * (1 - np.eye(size))
        hops *= _MOBILITY_REWARD / max(hops.sum(), _TIE)
        self._linear = (np.einsum("spp->sp", hamiltonian.one_body) - hops.sum(axis=2)).ravel()
        self._pairs = np.block(
            [
                [coulomb[0] - exchange[0] + 2 * hops[0], coulomb[1]],
                [coulomb[1].T, coulomb[2] - exchange[2] + 2 * hops[1]],
            ]
        )
        if paired:
            reward = 4 * np.abs(self._pairs).max() + 1
            self._pairs -= reward * np.roll(np.eye(2 * size), size, axis=1)

    def energies(self, occupations: Occupation) -> NDArray[np.float64]:
        """Return each row's energy, without the constant."""
        return ((self._linear + occupations @ self._pairs / 2) * occupations).sum(axis=-1)

    def lowest(self, electrons: tuple[int, int]) -> Occupation:
        """Return the best of many descents. The first orbitals win a tie."""
        best, best_energy = np.empty(0, dtype=bool), np.inf
        for start in self._starts(electrons):
            found = self.descend(start)
            if (energy := float(self.energies(found))) < best_energy - _TIE:
                best, best_energy = found, energy
        return best

    def neighbours(self, origin: Occupation) -> Occupation:
        """Return ``origin`` and its cheaper single and double excitations, lowest first."""
        moves, changes = self._moves(origin)
        order = np.argsort(np.r_[0.0, changes].round(9), kind="stable")
        return np.vstack([origin, _apply(origin, moves)])[order]

    def lowest_by_symmetry(self, origin: Occupation, parities: NDArray[np.bool_]) -> Occupation:
        """Return the best determinant near ``origin`` in each symmetry sector, lowest first.

        Args:
            origin: Fixes the electron counts.
            parities: One row of spin-orbital flags for each conserved parity.
        """
        nearby = self.neighbours(origin)
        labels = from_bits(nearby.astype(float) @ parities.T % 2)
        firsts = np.sort(np.unique(labels, axis=0, return_index=True)[1])
        found = np.array([self.descend(start, parities) for start in nearby[firsts[:_MAX_SECTORS]]])
        return found[np.argsort(self.energies(found).round(9), kind="stable")]

    def descend(self, start: Occupation, parities: NDArray[np.bool_] | None = None) -> Occupation:
        """Move one or two electrons at a time, keeping any parities, while the energy falls."""
        occupation = start
        while True:
            moves, changes = self._moves(occupation)
            if parities is not None:
                breaks = np.logical_xor.reduce(parities[:, moves], axis=2).any(axis=0)
                changes = np.where(breaks, np.inf, changes)
            if changes.min(initial=0.0) > -_TIE:
                return occupation
            occupation = _apply(occupation, moves[[np.argmin(changes.round(10))]])[0]

    def _moves(self, occupation: Occupation) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """List the single moves, and pairs of the cheapest, as four orbitals to toggle."""
        spin = np.arange(2 * self._size) // self._size
        holes, particles = np.nonzero(np.outer(occupation, ~occupation) & (spin[:, None] == spin))
        pairs = self._pairs
        field = self._linear + pairs @ occupation
        singles = field[particles] - field[holes] - pairs[holes, particles]
        cheapest = np.argsort(singles.round(10), kind="stable")[:_FRONTIER_MOVES]
        first, second = (cheapest[side] for side in np.triu_indices(len(cheapest), 1))
        apart = (holes[first] != holes[second]) & (particles[first] != particles[second])
        first, second = first[apart], second[apart]
        i, a, j, b = holes[first], particles[first], holes[second], particles[second]
        doubles = singles[first] + singles[second]
        doubles += pairs[i, j] + pairs[a, b] - pairs[i, b] - pairs[a, j]
        idle = np.zeros_like(holes)  # Toggling orbital 0 twice pads a single move.
        moves = np.vstack([np.c_[holes, particles, idle, idle], np.c_[i, a, j, b]])
        return moves, np.r_[singles, doubles]

    def _starts(self, electrons: tuple[int, int]) -> Iterator[Occupation]:
        size = self._size
        counts = np.array(electrons)[:, None]
        yield (np.arange(size) < counts).ravel()
        yield (np.argsort(np.argsort(self._linear.reshape(2, size))) < counts).ravel()
        yield np.r_[np.arange(size) < counts[0], np.arange(size)[::-1] < counts[1]]
        alternating = np.argsort(np.r_[0:size:2, 1:size:2])
        yield np.r_[alternating < counts[0], size - 1 - alternating < counts[1]]
        rng = np.random.default_rng(0)
        for _ in range(_RANDOM_STARTS):
            yield (np.array([rng.permutation(size), rng.permutation(size)]) < counts).ravel()


def _apply(occupation: Occupation, moves: NDArray[np.int64]) -> Occupation:
    moved = np.tile(occupation, (len(moves), 1))
    for orbitals in moves.T:
        moved[np.arange(len(moves)), orbitals] ^= True
    return moved
