"""Ways to lay each spin's qubits on a chain, and gates that keep to the couplings of each.

With ``a`` and ``b`` for the alpha and beta modes::

    tee   a2 - a1 - a0 - b0 - b1 - b2       ladder   ancilla - a0 - a1 - a2
                    |                                          |    |    |
                 ancilla                                       b0 - b1 - b2

    line  ancilla - a2 - a1 - a0 - b0 - b1 - b2

Every qubit ends where it began, so such circuits can follow one another.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from qiskit import QuantumCircuit

SHAPES = ("ladder", "tee", "line")
Pair = tuple[int, int]


@dataclass(frozen=True)
class Chains:
    """One of ``SHAPES``, and the qubit of each mode, alpha modes first."""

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
        size = self.size
        pairs = [(0, size)]
        for mode in range(1, size):
            pairs += [(mode - 1, mode), (size + mode - 1, size + mode)]
            pairs += [(mode, size + mode)] * (self.shape == "ladder")
        if self.shape == "line":
            return [*pairs, (size - 1, self.ancilla)]
        return [(0, self.ancilla), *pairs]

    @cached_property
    def _tree(self) -> list[Pair]:
        """Pairs of a qubit and one that it reaches, in order of distance from the ancilla."""
        reached, tree = [self.ancilla], []
        for parent in reached:
            for pair in self.couplings:
                if parent in pair and (child := sum(pair) - parent) not in reached:
                    reached.append(child)
                    tree.append((parent, child))
        return tree

    def copy_ancilla(self, circuit: QuantumCircuit, string: int) -> None:
        """Turn ``|0...0>`` into a string where the ancilla is 1, with one CX a filled qubit.

        An empty qubit on the way takes two: it passes the copy on and is then cleared.
        """
        heir: dict[int, int] = {}
        for parent, child in reversed(self._tree):
            if string >> child & 1 or child in heir:
                heir[parent] = child
        used = [pair for pair in self._tree if string >> pair[1] & 1 or pair[1] in heir]
        for parent, child in used:
            circuit.cx(parent, child)
        for _, child in used:
            if not string >> child & 1:
                circuit.cx(heir[child], child)

    def flip_all(self, circuit: QuantumCircuit) -> None:
        """Flip every qubit of any state where the ancilla is 1, with two CX a qubit.

        Each qubit first stores its difference from its parent, so that one flip spreads to all.
        """
        inward = [pair for pair in reversed(self._tree) if pair[0] != self.ancilla]
        for parent, child in inward + self._tree:
            circuit.cx(parent, child)

    def beta_order(self, count: int) -> list[int]:
        """Return the modes that the first beta qubits must hold for :meth:`couple`."""
        return list(range(count))[:: 1 if self.shape == "ladder" else -1]

    def couple(self, circuit: QuantumCircuit, angles: Mapping[Pair, float], count: int) -> None:
        """Apply ``exp(i angle n_p n_q)`` to pairs among the first ``count`` modes of each spin.

        The circuit's qubits are the modes, in their order.
        Swaps bring each alpha mode beside its beta mode, and are then undone. They are fermionic,
        which saves a gate each: their signs cancel, as all that lies between them is diagonal.
        """
        walk = _Walk(circuit, self._neighbours, angles)
        if self.shape == "ladder":
            last = [(0, 1)]
        else:
            line = [*reversed(range(count)), *range(self.size, self.size + count)]
            for depth in range(1, count):
                walk.swap(list(pairwise(line))[count - depth : count + depth - 1 : 2])
            last = list(pairwise(line))[-3::2]
        if not walk.can_finish:
            walk.swap(last)
        walk.finish()


class _Walk:
    """Swaps qubits, and couples each pair when it is together."""

    def __init__(
        self, circuit: QuantumCircuit, couplings: Sequence[Pair], angles: Mapping[Pair, float]
    ) -> None:
        self._circuit = circuit
        self._left = {frozenset(pair): angle for pair, angle in angles.items()}
        self._held = list(range(circuit.num_qubits))
        self._swaps: list[Pair] = []
        self._couplings = [pair for pair in couplings if max(pair) < circuit.num_qubits]

    @property
    def can_finish(self) -> bool:
        return self._left.keys() <= set(map(self._on, self._couplings))

    def swap(self, pairs: Sequence[Pair]) -> None:
        # A phase on the very pair that is swapped goes last: the two then merge into three gates.
        self._apply([pair for pair in self._couplings if set(pair) not in map(set, pairs)])
        for first, second in pairs:
            self._apply([(first, second)])
            _fermionic_swap(self._circuit, first, second)
            self._held[first], self._held[second] = self._held[second], self._held[first]
        self._swaps += pairs

    def finish(self) -> None:
        self._apply(self._couplings)
        if self._left:
            raise ValueError(f"The qubits {list(self._left)} never meet.")
        for pair in reversed(self._swaps):
            _fermionic_swap(self._circuit, *pair)

    def _on(self, pair: Pair) -> frozenset[int]:
        return frozenset(self._held[place] for place in pair)

    def _apply(self, pairs: Sequence[Pair]) -> None:
        for pair in pairs:
            if self._on(pair) in self._left:
                joint_phase(self._circuit, self._left.pop(self._on(pair)), *pair)


def joint_phase(circuit: QuantumCircuit, angle: float, first: int, second: int) -> None:
    """Add ``exp(i angle n_first n_second)``, as two CX."""
    circuit.p(angle / 2, [first, second])
    circuit.cx(first, second)
    circuit.p(-angle / 2, second)
    circuit.cx(first, second)


def _fermionic_swap(circuit: QuantumCircuit, first: int, second: int) -> None:
    circuit.h(first)
    circuit.cx(first, second)
    circuit.cx(second, first)
    circuit.h(second)
