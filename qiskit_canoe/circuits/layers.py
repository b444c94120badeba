"""States made of on-site interactions in rotated orbitals, and their circuits.

A layer is a diagonal Coulomb operator between orbital rotations, like one term of a double
factorisation (Motta et al., arXiv:1808.02625). Keeping it to a few modes, so that only those need
rotating, is our own construction.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit

from qiskit_canoe._utils.tolerances import ROUNDING
from qiskit_canoe.circuits.chains import Chains, Pair, joint_phase
from qiskit_canoe.circuits.givens import (
    Givens,
    Network,
    gathering_network,
    mirrored,
    rotated,
    rotation_network,
    slater_network,
    spin_circuit,
)


@dataclass(frozen=True, eq=False)
class Layer:
    """The unitary ``exp(i G)`` on some orthonormal modes.

    With ``n_p = n_p↑ + n_p↓``, the generator is

        G = sum_p on_site[p] n_p↑ n_p↓ + sum_sp potentials[s, p] n_ps + link n_0 n_1
            + sum_(p<q) couplings[p, q] n_p n_q.

    Attributes:
        modes: An array of shape ``(2, orbitals, modes)``, with one column a mode for each spin.
        on_site: The angle of each mode's double occupation.
        potentials: The angle of each mode's occupation, for each spin.
        link: The angle that couples the first two modes. It reaches pairs of like spin.
        couplings: If any two modes may be coupled, the symmetric matrix of their angles. Its
            diagonal is zero.
    """

    modes: NDArray
    on_site: NDArray[np.float64]
    potentials: NDArray[np.float64]
    link: float = 0.0
    couplings: NDArray[np.float64] | None = None

    @property
    def between_modes(self) -> NDArray[np.float64]:
        """The symmetric matrix of the angles between different modes, the link included."""
        count = len(self.on_site)
        angles = np.zeros((count, count)) if self.couplings is None else self.couplings.copy()
        if self.link:
            angles[[0, 1], [1, 0]] += self.link
        return angles

    def scaled(self, factor: float) -> "Layer":
        """Return the layer whose generator is this one's times a factor."""
        couplings = None if self.couplings is None else factor * self.couplings
        angles = factor * self.on_site, factor * self.potentials, factor * self.link
        return Layer(self.modes, *angles, couplings)

    def turned(self, rotation: NDArray) -> Self:
        """Return the layer with its modes rotated by a unitary for each spin."""
        return replace(self, modes=rotation @ self.modes)

    def reordered(self, order: list[int]) -> "Layer":
        """Return the same unitary with its modes listed in another order."""
        between = self.between_modes[np.ix_(order, order)]
        couplings = between if between.any() else None
        parts = self.modes[:, :, order], self.on_site[order], self.potentials[:, order]
        return Layer(*parts, couplings=couplings)

    def pair_angles(self, qubits: NDArray[np.int64]) -> dict[Pair, float]:
        """Return the two-body terms, if mode ``p`` of spin ``s`` is on ``qubits[s, p]``."""
        sites, between = qubits.T.tolist(), self.between_modes
        angles = dict(zip(map(tuple, sites), self.on_site.tolist(), strict=True))
        for first, second in np.argwhere(np.triu(between)):
            angle = float(between[first, second])
            angles |= {(one, other): angle for one in sites[first] for other in sites[second]}
        return {pair: angle for pair, angle in angles.items() if angle}


@dataclass(frozen=True, eq=False)
class LayeredState:
    """``e^(i phase) R L_k ... L_1 |filled>``, for layers ``L`` and an orbital rotation ``R``.

    Attributes:
        filled: The flags of the determinant's alpha and beta orbitals.
        layers: The layers, of which the first acts first.
        rotation: The unitary of ``R`` for each spin.
        phase: The global phase, in radians.
        hops: If the layers are the steps of a lattice model, the network of each spin that leads
            from any layer's modes to the next one's.
    """

    filled: NDArray[np.bool_]
    layers: tuple[Layer, ...]
    rotation: NDArray
    phase: float
    hops: tuple[Network, ...] | None = None

    @property
    def size(self) -> int:
        """The number of spatial orbitals."""
        return self.filled.shape[1]

    def networks(self, spin: int, chains: Chains | None = None) -> list[Network]:
        """Return the networks that put each layer's modes on the first qubits, then the last one.

        A layer's orbitals are not rotated back before the next, which halves the gates between.
        """
        networks, basis = self._gatherings(spin, chains)
        return [*networks, _shortest_network(self.rotation[spin] @ basis.conj().T)]

    def gates_added_by(self, rotation: NDArray) -> int:
        """Count the two-qubit gates that :meth:`then_rotated` adds, with all qubits connected."""
        return 2 * sum(
            _num_rotations(_shortest_network(further @ last)) - count
            for further, (last, count) in zip(rotation, self._last_rotations, strict=True)
        )

    @cached_property
    def _last_rotations(self) -> list[tuple[NDArray, int]]:
        """For each spin, the unitary of the last network and its number of Givens rotations."""
        bases = (self._gatherings(spin, None)[1] for spin in range(2))
        lasts = (each @ basis.conj().T for each, basis in zip(self.rotation, bases, strict=True))
        return [(last, _num_rotations(_shortest_network(last))) for last in lasts]

    def _gatherings(self, spin: int, chains: Chains | None) -> tuple[list[Network], NDArray]:
        """Return the network before each layer, and the unitary that they make together."""
        basis: NDArray = np.eye(self.size)
        networks: list[Network] = []
        for layer in self.layers:
            order = _mode_order(layer, spin, chains)
            modes = layer.modes[spin][:, order]
            if self.hops and networks:
                hops = self.hops[spin]
                networks.append(mirrored(hops, self.size) if order[0] else hops)
                basis = modes.conj().T
                continue
            networks.append(gathering_network(basis @ modes))
            basis = rotated(networks[-1], basis)
        return networks, basis

    @cached_property
    def start(self) -> NDArray[np.bool_]:
        """The bitstring from which the state takes the fewest gates."""
        packed = np.arange(self.size) < self.filled.sum(axis=1, keepdims=True)
        return np.where(np.array(self._starts_packed)[:, None], packed, self.filled)

    def circuit(self, chains: Chains | None = None) -> QuantumCircuit:
        """Return the circuit that turns :attr:`start` into the state."""
        networks = [self.networks(spin, chains) for spin in range(2)]
        for spin, each in enumerate(networks):
            trimmed, slater = self._first_networks(spin, each[0])
            each[0] = slater if self._starts_packed[spin] else trimmed
        return self._assemble(networks, chains, controlled=False)

    def entry(self, chains: Chains | None = None) -> NDArray:
        """Return the orbital rotation ``T`` of each spin that takes :attr:`start` to ``filled``.

        On any input, :meth:`circuit` is ``e^(i phase) R L_k ... L_1 T``. Along chains, that input
        must be symmetric in the spins if the state is.
        """
        first, identity, entries = replace(self, layers=self.layers[:1]), np.eye(self.size), []
        for spin in range(2):
            whole = first.networks(spin, chains)[0]
            short = self._first_networks(spin, whole)[self._starts_packed[spin]]
            entries.append(rotated(whole, identity).conj().T @ rotated(short, identity))
        return np.array(entries)

    def then_rotated(self, rotation: NDArray) -> Self:
        """Return the state after a further orbital rotation, which takes no network of its own."""
        return replace(self, rotation=rotation @ self.rotation)

    def operator(self) -> QuantumCircuit:
        """Return the circuit of ``e^(i phase) R L_k ... L_1``, for any input."""
        return self._assemble([self.networks(spin) for spin in range(2)], None, controlled=False)

    def controlled(self) -> QuantumCircuit:
        """Return ``e^(i phase) R L_k ... L_1``, all but ``R`` controlled by a new last qubit."""
        return self._assemble([self.networks(spin) for spin in range(2)], None, controlled=True)

    @cached_property
    def _is_spin_symmetric(self) -> bool:
        """Whether exchanging the spins leaves the determinant and every layer as they are."""
        parts = (part for layer in self.layers for part in (layer.modes, layer.potentials))
        return all(np.allclose(up, down, 0, ROUNDING) for up, down in (self.filled, *parts))

    @cached_property
    def _starts_packed(self) -> list[bool]:
        """For each spin, whether it is cheaper to start with the electrons on the first qubits."""
        first = replace(self, layers=self.layers[:1])
        choices = (self._first_networks(spin, first.networks(spin)[0]) for spin in range(2))
        return [_num_rotations(slater) < _num_rotations(trimmed) for trimmed, slater in choices]

    def _first_networks(self, spin: int, network: Network) -> tuple[Network, Network]:
        """Return two shorter forms of a first network, which need only act on the determinant.

        One starts from the determinant itself. The other starts from the *packed* bitstring, whose
        electrons are on the first qubits.
        """
        orbitals = rotated(network, np.eye(self.size)[:, self.filled[spin]])
        return _trimmed(network, self.filled[spin]), slater_network(orbitals)

    def _assemble(
        self, networks: list[list[Network]], chains: Chains | None, *, controlled: bool
    ) -> QuantumCircuit:
        """Return each spin's networks with the layers between them."""
        circuit = QuantumCircuit(2 * self.size + (1 if controlled else 0))
        for (alpha, beta), layer in zip(
            zip(*networks, strict=True), (*self.layers, None), strict=True
        ):
            circuit.compose(
                spin_circuit(alpha, beta, self.size), range(2 * self.size), inplace=True
            )
            if layer is not None:
                symmetric = self._is_spin_symmetric
                _append_layer(circuit, layer, chains, controlled=controlled, symmetric=symmetric)
        if controlled:
            circuit.p(self.phase, -1)
        else:
            circuit.global_phase = self.phase
        return circuit


def _mode_order(layer: Layer, spin: int, chains: Chains | None) -> list[int]:
    """Return the layer's modes in the order in which they lie on a spin's first qubits."""
    count = len(layer.on_site)
    # Where all pairs are coupled, no order is better than another.
    reorders = spin and layer.couplings is None
    return chains.beta_order(count) if reorders and chains else list(range(count))


def _shortest_network(unitary: NDArray) -> Network:
    # The first is shallower; the second has fewer gates if few modes were gathered.
    return min(rotation_network(unitary), gathering_network(unitary.conj().T), key=_num_rotations)


def _num_rotations(network: Network) -> int:
    return sum(isinstance(gate, Givens) for gate in network)


def _trimmed(network: Network, filled: NDArray[np.bool_]) -> Network:
    """Drop the rotations between two modes that are both still empty, or both still filled."""
    known, kept = dict(enumerate(filled.tolist())), []
    for gate in network:
        if isinstance(gate, Givens):
            if gate.mode in known and known[gate.mode] == known.get(gate.mode + 1):
                continue
            known.pop(gate.mode, None)
            known.pop(gate.mode + 1, None)
        kept.append(gate)
    return kept


def _append_layer(
    circuit: QuantumCircuit,
    layer: Layer,
    chains: Chains | None,
    *,
    controlled: bool,
    symmetric: bool,
) -> None:
    """Add a layer's phases, once its modes are on the first qubits of each spin.

    ``symmetric`` says that exchanging the spins leaves the state as it is.
    """
    size = layer.modes.shape[1]
    qubits = np.array(
        [spin * size + np.argsort(_mode_order(layer, spin, chains)) for spin in range(2)]
    )
    singles = dict(zip(qubits.ravel().tolist(), layer.potentials.ravel().tolist(), strict=True))
    pairs = layer.pair_angles(qubits)
    if controlled:
        # n_p n_q = (n_p + n_q - (n_p xor n_q)) / 2
        for (first, second), angle in pairs.items():
            singles[first] += angle / 2
            singles[second] += angle / 2
            circuit.cx(first, second)
            joint_phase(circuit, -angle / 2, 2 * size, second)
            circuit.cx(first, second)
        for qubit, angle in singles.items():
            joint_phase(circuit, angle, 2 * size, qubit)
        return
    for qubit, angle in singles.items():
        circuit.p(angle, qubit)
    if chains is not None:
        if symmetric and layer.couplings is not None and len(layer.on_site) == size:
            chains.couple_and_exchange(circuit, pairs)
        else:
            chains.couple(circuit, pairs, len(layer.on_site))
        return
    coupled = sorted({qubit for pair in pairs for qubit in pair})
    if (len(coupled) - 1) * (len(coupled) + 2) // 2 < 2 * len(pairs):
        _append_all_pairs(circuit, pairs, coupled)
        return
    for pair, angle in pairs.items():
        joint_phase(circuit, angle, *pair)


def _append_all_pairs(circuit: QuantumCircuit, pairs: dict[Pair, float], qubits: list[int]) -> None:
    """Add the phases of any pairs among ``m`` qubits, with ``(m - 1) (m + 2) / 2`` CX.

    While every later qubit holds its parity with one qubit, one CX turns that into its parity with
    the next. So a pair takes one gate, where on its own it takes two.
    """
    # n_p n_q = (n_p + n_q - (n_p xor n_q)) / 2
    for pair, angle in pairs.items():
        circuit.p(angle / 2, list(pair))
    for index, first in enumerate(qubits):
        for second in qubits[index + 1 :]:
            circuit.cx(first, second)
            circuit.p(-pairs.get((first, second), pairs.get((second, first), 0.0)) / 2, second)
    for first, second in pairwise(qubits):
        circuit.cx(first, second)
