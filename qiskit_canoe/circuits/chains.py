"""Ways to lay each spin's qubits on a chain, and gates that keep to the couplings of each.

With ``a`` and ``b`` for the alpha and beta modes::

    tee   a2 - a1 - a0 - b0 - b1 - b2       ladder   ancilla - a0 - a1 - a2
                    |                                          |    |    |
                 ancilla                                       b0 - b1 - b2

    line  ancilla - a2 - a1 - a0 - b0 - b1 - b2

Unless a method says otherwise, every qubit ends where it began, so such circuits can follow one
another.

The layouts are our own. The fermionic swaps that bring modes together follow Kivlichan et al.,
Phys. Rev. Lett. 120, 110501 (2018).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from qiskit import QuantumCircuit

SHAPES = ("ladder", "tee", "line")
"""The layouts above. A ladder needs a square lattice, and the others also fit a heavy-hex one."""

Pair = tuple[int, int]


@dataclass(frozen=True)
class Chains:
    """A layout of the qubits as one chain for each spin.

    Attributes:
        shape: One of ``SHAPES``.
        qubits: The qubit of each mode, with the alpha modes first.
    """

    shape: str
    qubits: tuple[int, ...]

    @property
    def size(self) -> int:
        """The number of modes of each spin."""
        return len(self.qubits) // 2

    @property
    def ancilla(self) -> int:
        """The qubit after the system."""
        return 2 * self.size

    @cached_property
    def couplings(self) -> list[Pair]:
        """The coupled qubits, from the middle outwards."""
        qubits = *self.qubits, self.ancilla
        return [(qubits[first], qubits[second]) for first, second in self._neighbours]

    @cached_property
    def _neighbours(self) -> list[Pair]:
        """The couplings between modes, before the modes are placed on ``qubits``."""
        size = self.size
        pairs = [(0, size)]
        for mode in range(1, size):
            pairs += [(mode - 1, mode), (size + mode - 1, size + mode)]
            if self.shape == "ladder":
                pairs.append((mode, size + mode))
        if self.shape == "line":
            return [*pairs, (size - 1, self.ancilla)]
        return [(0, self.ancilla), *pairs]

    @cached_property
    def _tree(self) -> list[Pair]:
        """Pairs of a qubit and one that it reaches, in order of distance from the ancilla."""
        reached, tree = [self.ancilla], []
        for parent in reached:
            for pair in self.couplings:
                if parent not in pair:
                    continue
                child = pair[1] if pair[0] == parent else pair[0]
                if child not in reached:
                    reached.append(child)
                    tree.append((parent, child))
        return tree

    def copy_ancilla(self, circuit: QuantumCircuit, string: int) -> None:
        """Turn ``|0...0>`` into a bitstring where the ancilla is 1, with one CX a filled qubit.

        An empty qubit on the way takes two: it passes the copy on and is then cleared.
        """
        used = self._paths_to(string)
        # For each qubit on the way to a filled one, a child that also holds the copy.
        next_on_path = dict(reversed(used))
        for parent, child in used:
            circuit.cx(parent, child)
        for _, child in used:
            if not string >> child & 1:
                circuit.cx(next_on_path[child], child)

    def beta_order(self, count: int) -> list[int]:
        """Return the modes that the first beta qubits must hold for :meth:`couple`."""
        modes = list(range(count))
        return modes if self.shape == "ladder" else modes[::-1]

    def couple(self, circuit: QuantumCircuit, angles: Mapping[Pair, float], count: int) -> None:
        """Apply ``exp(i angle n_p n_q)`` to pairs among the first ``count`` modes of each spin.

        Swaps bring the modes of each pair together, and are then undone. They are fermionic, which
        saves a gate each. Their signs cancel, as all that lies between them is diagonal. Any pairs
        can be coupled, but those of one site take about a quarter of the gates.

        Args:
            circuit: The circuit to add to. Its qubits are the modes, in their order.
            angles: The angle of each pair of qubits.
            count: The number of modes of each spin that take part.
        """
        line = self._line(count)
        for layers in (self._swaps_to_partners(line), _swaps_to_all(line)):
            network = _SwapNetwork(circuit.num_qubits, self._neighbours, angles)
            for pairs in layers:
                if not network.can_finish:
                    network.swap(pairs)
            if network.can_finish:
                circuit.compose(network.finished(), inplace=True, copy=False)
                return
        raise ValueError(f"Some pairs lie outside the first {count} modes of each spin.")

    def couple_and_exchange(self, circuit: QuantumCircuit, angles: Mapping[Pair, float]) -> None:
        """Apply ``exp(i angle n_p n_q)`` to any pairs, and exchange the two spins' qubits.

        This takes about half the gates of :meth:`couple`, and does the same to a state that is
        symmetric in the spins. Each qubit of the line holds the parity of two neighbouring modes,
        so that the pair's phase takes no CX, and swapping the two takes two.

        Args:
            circuit: The circuit to add to. Its qubits are the modes, in their order.
            angles: The angle of each pair of qubits.
        """
        line = self._line(self.size)
        mode_at = dict(zip(line, line, strict=True))
        following = dict(pairwise(line))
        # n_p n_q = (n_p + n_q - (n_p xor n_q)) / 2
        for pair, angle in angles.items():
            circuit.p(angle / 2, list(pair))
        for first, second in reversed(following.items()):
            circuit.cx(first, second)
        for pairs in _swaps_to_all(line):
            for first, second in pairs:
                modes = mode_at[first], mode_at[second]
                circuit.p(-angles.get(modes, angles.get(modes[::-1], 0.0)) / 2, second)
                circuit.cx(second, first)
                mode_at[second], mode_at[first] = modes
            for _, second in pairs:
                if second in following:
                    circuit.cx(second, following[second])
        for first, second in following.items():
            circuit.cx(first, second)

    def _line(self, count: int) -> list[int]:
        """Return the path through the first modes of both spins, which every shape has."""
        return [*reversed(range(count)), *range(self.size, self.size + count)]

    def _swaps_to_partners(self, line: Sequence[int]) -> list[list[Pair]]:
        """Return the layers of swaps that bring each alpha mode beside its beta mode.

        The last layer is needed only by a link between modes 0 and 1.
        """
        bonds, count = list(pairwise(line)), len(line) // 2
        if self.shape == "ladder":
            return [[(0, 1)]]
        layers = [bonds[count - depth : count + depth - 1 : 2] for depth in range(1, count)]
        return [*layers, bonds[-3::2]]

    def flip(self, circuit: QuantumCircuit, string: int) -> None:
        """Flip the qubits of a bitstring, in any state, where the ancilla is 1.

        Each qubit on the way first stores its difference from its parent, so that one flip spreads
        to all, at two CX a qubit. Those on the way that are not in the bitstring are flipped back.
        """
        while string:
            used = self._paths_to(string)
            inward = [pair for pair in reversed(used) if pair[0] != self.ancilla]
            for parent, child in inward + used:
                circuit.cx(parent, child)
            string ^= sum(1 << child for _, child in used)

    def _paths_to(self, string: int) -> list[Pair]:
        """Return the part of the tree that leads from the ancilla to the qubits of a bitstring."""
        used = []
        for parent, child in reversed(self._tree):
            if string >> child & 1:
                used.append((parent, child))
                string |= 1 << parent
        return used[::-1]


def _swaps_to_all(line: Sequence[int]) -> list[list[Pair]]:
    """Return layers of swaps that reverse a line, so that every two modes meet once."""
    bonds = list(pairwise(line))
    return [bonds[depth % 2 :: 2] for depth in range(len(line))]


class _SwapNetwork:
    """Swaps qubits, and couples each pair when it is together."""

    def __init__(
        self, num_qubits: int, couplings: Sequence[Pair], angles: Mapping[Pair, float]
    ) -> None:
        self._circuit = QuantumCircuit(num_qubits)
        self._pending = {frozenset(pair): angle for pair, angle in angles.items()}
        self._mode_at = list(range(num_qubits))
        self._swaps: list[Pair] = []
        self._couplings = [pair for pair in couplings if max(pair) < num_qubits]

    @property
    def can_finish(self) -> bool:
        """Whether every pair that still needs its phase is now on coupled qubits."""
        return self._pending.keys() <= set(map(self._modes_on, self._couplings))

    def swap(self, pairs: Sequence[Pair]) -> None:
        """Apply the phases that are possible now, and then swap each of these pairs."""
        # A phase on the very pair that is swapped goes last: the two then merge into three gates.
        self._apply([pair for pair in self._couplings if set(pair) not in map(set, pairs)])
        for first, second in pairs:
            self._apply([(first, second)])
            _fermionic_swap(self._circuit, first, second)
            self._mode_at[first], self._mode_at[second] = (
                self._mode_at[second],
                self._mode_at[first],
            )
        self._swaps += pairs

    def finished(self) -> QuantumCircuit:
        """Return the circuit, with the remaining phases and every mode back on its own qubit."""
        self._apply(self._couplings)
        for pair in reversed(self._swaps):
            _fermionic_swap(self._circuit, *pair)
        return self._circuit

    def _modes_on(self, pair: Pair) -> frozenset[int]:
        return frozenset(self._mode_at[place] for place in pair)

    def _apply(self, pairs: Sequence[Pair]) -> None:
        for pair in pairs:
            if self._modes_on(pair) in self._pending:
                joint_phase(self._circuit, self._pending.pop(self._modes_on(pair)), *pair)


def joint_phase(circuit: QuantumCircuit, angle: float, first: int, second: int) -> None:
    """Add ``exp(i angle n_first n_second)``, as two CX."""
    circuit.p(angle / 2, [first, second])
    circuit.cx(first, second)
    circuit.p(-angle / 2, second)
    circuit.cx(first, second)


def _fermionic_swap(circuit: QuantumCircuit, first: int, second: int) -> None:
    """Add a SWAP times a CZ, as two CX."""
    circuit.h(first)
    circuit.cx(first, second)
    circuit.cx(second, first)
    circuit.h(second)
