"""``H - E_ref`` as a few operators, each diagonal after one rotation of the orbitals.

This is the basis-rotation grouping of W. J. Huggins et al., "Efficient and noise resilient
measurements for quantum chemistry on near-term quantum computers", npj Quantum Inf. 7, 23 (2021).
It rests on the double factorisation ``(pq|rs) = sum_k w_k L^k_pq L^k_rs`` of ``factorization.py``.
With ``m_k`` the reference's mean of the one-body operator ``L^k``::

    H = const + F + sum_k (w_k / 2) (L^k - m_k)^2
    F_pq = h_pq - sum_r (pr|rq) / 2 + sum_k w_k m_k L^k_pq

Centring each square on ``m_k`` is this project's addition to that grouping. A square is then small
on states near the reference, and so is its shot noise.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.quantum_info import PauliList, SparsePauliOp
from scipy.linalg import block_diag

from qiskit_canoe._utils.tolerances import ROUNDING
from qiskit_canoe.circuits.blocks import Block, Blocks
from qiskit_canoe.circuits.givens import append_network, orbital_rotation, rotation_network
from qiskit_canoe.hamiltonians.determinants import Determinants, to_bits
from qiskit_canoe.hamiltonians.integrals import IntegralHamiltonian
from qiskit_canoe.measurement.hadamard.factorization import Squares, factorizations


@dataclass(frozen=True, eq=False)
class OrbitalBases:
    """Groups that each add up some terms ``w (l.n - m)^2 / 2 + s l.n``, less a constant.

    Here ``n`` holds the occupations of the group's own orbitals.

    Attributes:
        orbitals: By group and spin, the orbitals as columns.
        starts: Each group's first term.
        levels: ``l``, by term, spin and orbital.
        weights: ``w``, the weight of each term's square.
        slopes: ``s``, which is 1 for the one-body term and 0 for the squares.
        centres: ``m``, the reference's mean of each ``l.n``.
        constants: What is taken off each group. With them the groups add up to ``H - E_ref``.
        shares: Each group's part of the energy that interference between determinants gives.
        places: The qubit of each spin orbital, alpha first.
    """

    orbitals: NDArray
    starts: NDArray[np.int64]
    levels: NDArray[np.float64]
    weights: NDArray[np.float64]
    slopes: NDArray[np.float64]
    centres: NDArray[np.float64]
    constants: NDArray[np.float64]
    shares: NDArray[np.float64]
    places: NDArray[np.int64]

    @classmethod
    def of(cls, integrals: IntegralHamiltonian, reference: Determinants, places: NDArray) -> Self:
        """Group a Hamiltonian by the factorisation that has the least noise on the reference.

        Args:
            integrals: The Hamiltonian.
            reference: The reference determinant.
            places: The qubit of each spin orbital, alpha first.

        Returns:
            The groups, each of which has mean zero on the reference.
        """
        filled = to_bits(reference, len(places))[0, places].reshape(2, -1)
        levels, orbitals = np.linalg.eigh(_mean_field(integrals, filled))
        # A weight of zero marks the one-body term F, which is not squared.
        linear = [Squares(orbitals, np.zeros(1), levels[None])] if levels.any() else []
        found = [
            cls._from_squares(linear + each, filled, places) for each in factorizations(integrals)
        ]
        return min(found, key=lambda each: each.spreads(reference, np.ones(1)).sum())

    @classmethod
    def _from_squares(
        cls, groups: list[Squares], filled: NDArray[np.bool_], places: NDArray
    ) -> Self:
        """Lay out groups term by term, centred on the determinant that is ``filled``."""
        size = filled.shape[1]
        orbitals = np.array([np.broadcast_to(each.orbitals, (2, size, size)) for each in groups])
        counts = [len(each.weights) for each in groups]
        levels = np.array([np.broadcast_to(row, (2, size)) for g in groups for row in g.levels])
        weights = np.concatenate([each.weights for each in groups])
        occupations = np.einsum("sp,gspk->gsk", filled, np.abs(orbitals) ** 2)
        centres = np.sum(levels * np.repeat(occupations, counts, axis=0), axis=(1, 2))
        starts, zeros = np.cumsum(counts) - counts, np.zeros(len(groups))
        slopes = (weights == 0).astype(float)
        raw = cls(orbitals, starts, levels, weights, slopes, centres, zeros, zeros, places)
        means, _, doubles = raw._moments(filled)
        return replace(raw, constants=means, shares=doubles / (doubles.sum() or 1))

    def __len__(self) -> int:
        return len(self.starts)

    def balanced(self, determinants: Determinants, probabilities: NDArray) -> Self:
        """Move constants between groups, so that each has mean zero on an evolved reference.

        Evolution raises ``F`` and lowers the repulsion by as much. A group's mean adds to the noise
        of a Hadamard test, since each shot multiplies it by the ancilla's random sign.

        Args:
            determinants: A typical sample of the evolved states.
            probabilities: Their weights, which need not be normalised.

        Returns:
            Groups with the same sum as before.
        """
        means = self._mixture_moments(determinants, probabilities, 0.0)[0]
        return replace(self, constants=self.constants + means - means.mean())

    def spreads(
        self, determinants: Determinants, probabilities: NDArray, energy: float | None = None
    ) -> NDArray[np.float64]:
        """Return each group's root mean square on a mixture of determinants.

        Given the states' mean ``energy`` above the reference's, the groups' means are moved to add
        up to it. The rest of the interference is left out.
        """
        means, variances = self._mixture_moments(determinants, probabilities, energy)
        return np.sqrt(means**2 + variances)

    def operators(self) -> list[SparsePauliOp]:
        """Return each group as Z strings, which are read after :meth:`in_basis`."""
        width = len(self.places)
        first, second = np.triu_indices(width, 1)
        single = np.eye(width, dtype=bool)
        z = np.vstack([np.zeros((1, width), dtype=bool), single, single[first] | single[second]])
        paulis = PauliList.from_symplectic(z, np.zeros_like(z))
        operators = []
        for terms, constant in zip(self._terms, self.constants, strict=True):
            # With n = (1 - Z) / 2, l.n is its middle value less half.Z.
            half = self.levels[terms].reshape(len(terms), width) / 2
            weights, slopes, middle = self.weights[terms], self.slopes[terms], half.sum(axis=1)
            offset, pairs = middle - self.centres[terms], half.T * weights @ half
            identity = (weights @ offset**2 + pairs.trace()) / 2 + slopes @ middle - constant
            values = np.r_[identity, -(weights * offset + slopes) @ half, pairs[first, second]]
            kept = np.abs(values) >= ROUNDING * np.abs(values).max()
            operators.append(SparsePauliOp(paulis[kept], values[kept]))
        return operators

    def in_basis(self, blocks: Blocks, group: int) -> Blocks:
        """Return a circuit after which qubit ``p`` shows the group's spin orbital ``p``."""
        if blocks and blocks[-1].then_rotated and self._has_alpha_first:
            rotation = self.orbitals[group].conj().mT
            return *blocks[:-1], blocks[-1].then_rotated(("basis", group), rotation)
        return *blocks, self._blocks[group]

    @property
    def _has_alpha_first(self) -> bool:
        return np.array_equal(self.places, np.arange(len(self.places)))

    @cached_property
    def _blocks(self) -> list[Block]:
        return [Block(("basis", at), partial(self._circuit, at)) for at in range(len(self))]

    def _circuit(self, group: int) -> QuantumCircuit:
        """Build the Givens rotations into a group's orbitals."""
        alpha, beta = self.orbitals[group].conj().swapaxes(1, 2)
        if self._has_alpha_first:
            return orbital_rotation(alpha, beta)
        circuit = QuantumCircuit(len(self.places))
        network = rotation_network(block_diag(alpha, beta)[:, np.argsort(self.places)])
        append_network(circuit, network, range(len(self.places)))
        return circuit

    @cached_property
    def _terms(self) -> list[NDArray[np.int64]]:
        """The indices of each group's terms."""
        return np.split(np.arange(len(self.weights)), self.starts[1:])

    @cached_property
    def _matrices(self) -> NDArray:
        """Each ``L`` in the problem's own orbitals, by spin and then term."""
        orbitals = np.repeat(self.orbitals, list(map(len, self._terms)), axis=0)
        matrices = orbitals * self.levels[:, :, None] @ orbitals.conj().swapaxes(2, 3)
        return np.ascontiguousarray(matrices.swapaxes(0, 1))

    @cached_property
    def _pairs(self) -> tuple[NDArray, NDArray, NDArray]:
        """Every ordered pair of terms within a group, and each group's first pair."""
        counts = np.array([len(terms) ** 2 for terms in self._terms])
        left = np.concatenate([np.repeat(terms, len(terms)) for terms in self._terms])
        right = np.concatenate([np.tile(terms, len(terms)) for terms in self._terms])
        return left, right, np.cumsum(counts) - counts

    def _mixture_moments(
        self, determinants: Determinants, probabilities: NDArray, energy: float | None
    ) -> tuple[NDArray, NDArray]:
        """Return each group's mean and variance on a mixture of determinants."""
        weights = probabilities / np.sum(probabilities)
        bits = to_bits(determinants, len(self.places))[:, self.places]
        values, singles, doubles = np.stack([self._moments(row.reshape(2, -1)) for row in bits], 1)
        means = weights @ values
        variances = weights @ ((values - means) ** 2 + singles + doubles)
        if energy is not None:
            means = means + self.shares * (energy - means.sum())
        return means, variances

    def _moments(self, filled: NDArray[np.bool_]) -> NDArray[np.float64]:
        """Return each group's mean on a determinant, and the weights of its singles and doubles.

        With ``M`` the block of ``L`` from filled to empty orbitals and ``d = <L> - m``, the square
        has the mean ``d^2 + |M|^2``, the singles ``2 d M + L M - M L`` and the doubles ``M M``.
        """
        left, right, first_pairs = self._pairs
        halves, traces = self.weights / 2, np.einsum("skpp,sp->k", self._matrices, filled).real
        offsets = traces - self.centres
        means = halves * offsets**2 + self.slopes * traces
        linear = (self.weights * offsets + self.slopes)[:, None, None]
        singles, direct, exchange = 0.0, 0.0, 0.0
        for matrices, full in zip(self._matrices, filled, strict=True):
            # Holes do as well as electrons, and the fewer of them make the smaller products.
            few, sign = (full, 1) if 2 * full.sum() <= len(full) else (~full, -1)
            columns = matrices[:, :, few]
            moves = columns * ~few[:, None]
            commutator = (matrices @ moves) * ~few[:, None] - moves @ columns[:, few]
            terms = linear * moves + sign * halves[:, None, None] * commutator
            singles += np.sum(np.abs(np.add.reduceat(terms, self.starts)) ** 2, axis=(1, 2))
            means += halves * np.sum(np.abs(moves) ** 2, axis=(1, 2))
            grams = moves[left].conj().swapaxes(1, 2) @ moves[right]
            direct += np.einsum("kii->k", grams)
            exchange += np.einsum("kij,kji->k", grams, grams)
        pairs = 2 * halves[left] * halves[right] * np.real(direct**2 - exchange)
        doubles = np.maximum(np.add.reduceat(pairs, first_pairs), 0)
        return np.array([np.add.reduceat(means, self.starts) - self.constants, singles, doubles])


def _mean_field(integrals: IntegralHamiltonian, filled: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Return ``F`` for each spin."""
    same, mixed, other = integrals.two_body
    rows = (same, mixed), (mixed.transpose(2, 3, 0, 1), other)
    return integrals.one_body + [
        sum(np.einsum("pqrr,r->pq", block, full) for block, full in zip(row, filled, strict=True))
        - np.einsum("prrq->pq", row[spin]) / 2
        for spin, row in enumerate(rows)
    ]
