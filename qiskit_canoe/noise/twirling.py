"""A circuit as IBM's client rebuilds it for gate twirling, which costs gates and time."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from qiskit_canoe.noise.model import Operation
from qiskit_canoe.runtime.suppression import twirled

_IDENTITY = np.eye(2, dtype=complex)


def as_twirled(operations: Sequence[Operation], read: Sequence[int]) -> Iterator[Operation]:
    """Yield the gates that the device would run, with every random Pauli taken as the identity.

    Each rotation is split into the errors of its pulses, and the circuit's own one-qubit gates,
    which then cost no more than an ``rz``.
    """
    gates = [each for each in operations if each.name not in ("barrier", "delay")]
    turns: dict[int, list[np.ndarray]] = defaultdict(lambda: [_IDENTITY])
    pairs: dict[tuple[int, ...], list[Operation]] = defaultdict(list)
    for each in gates:
        if len(each.qubits) == 2:
            pairs[each.qubits].append(each)
            for qubit in each.qubits:
                turns[qubit].append(_IDENTITY)
        else:
            own = turns[each.qubits[0]]
            own[-1] = np.frombuffer(each.matrix or b"", complex).reshape(2, 2) @ own[-1]
    for name, qubits in [*twirled([(each.name, each.qubits) for each in gates], read)][:-1]:
        if name == "barrier":
            yield Operation(name, qubits, None)
        elif name == "sx":
            yield Operation(name, qubits, _IDENTITY.tobytes())
        elif len(qubits) == 2:
            yield from (Operation("rz", (q,), turns[q].pop(0).tobytes()) for q in qubits)
            yield pairs[qubits].pop(0)
    yield from (Operation("rz", (qubit,), turns[qubit][0].tobytes()) for qubit in read)
