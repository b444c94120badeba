"""The gates that the client's twirling adds to a circuit."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

Step = tuple[str, tuple[int, ...]]
"""A gate's name and its physical qubits."""

_ANY_ROTATION = ("rz", "sx", "rz", "sx", "rz")


def twirled(steps: Sequence[Step], read: Sequence[int]) -> Iterator[Step]:
    """Yield a circuit as the client rebuilds it for gate twirling.

    Two-qubit gates run in layers between barriers. Before each layer and the readout, every qubit
    that has been used gets a general rotation, which takes in the circuit's own one-qubit gates.
    """
    layers: dict[int, list[Step]] = defaultdict(list)
    reached: dict[int, int] = defaultdict(int)
    for name, qubits in steps:
        if len(qubits) == 2:
            layer = max(reached[qubit] for qubit in qubits)
            layers[layer].append((name, qubits))
            reached.update(dict.fromkeys(qubits, layer + 1))
    used: set[int] = set()
    for gates in layers.values():
        used.update(qubit for _, qubits in gates for qubit in qubits)
        yield from _rotations(used)
        yield from gates
        yield "barrier", tuple(used)
    yield from _rotations(used.union(read) if read else set())


def _rotations(qubits: set[int]) -> Iterator[Step]:
    yield from ((name, (qubit,)) for name in _ANY_ROTATION for qubit in qubits)
    if qubits:
        yield "barrier", tuple(qubits)
