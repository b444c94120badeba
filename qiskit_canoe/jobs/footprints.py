"""The size, duration and error of circuits, found without building the long ones."""

import math
from collections import Counter
from collections.abc import Hashable
from dataclasses import astuple, dataclass, replace
from functools import cache, partial

from qiskit import QuantumCircuit
from qiskit.transpiler import Target

from qiskit_canoe.circuits.blocks import Block, Blocks, keys
from qiskit_canoe.primitives.chips import error_rate, idle_error_rate, is_wired
from qiskit_canoe.primitives.endpoint import Endpoint
from qiskit_canoe.primitives.transpilation import Compiler
from qiskit_canoe.runtime.suppression import twirled
from qiskit_canoe.runtime.tariff import Tariff

_MAX_COMPILED_GATES = 20_000


@dataclass(frozen=True)
class Footprint:
    """Quantities that add up along a circuit; ``decay`` is minus the log of its success rate."""

    gates: float = 0.0
    two_qubit_gates: float = 0.0
    depth: float = 0.0
    seconds: float = 0.0
    decay: float = 0.0

    def plus(self, other: "Footprint", times: float = 1.0) -> "Footprint":
        """Return the footprint with some copies of another after it."""
        return Footprint(
            *(a + times * b for a, b in zip(astuple(self), astuple(other), strict=True))
        )


class Footprints:
    """Measures short circuits as compiled, and scales up excerpts of the blocks of long ones."""

    def __init__(self, endpoint: Endpoint, compiler: Compiler) -> None:
        self._compiler = compiler
        self._target = endpoint.target
        self._tariff = replace(endpoint.tariff, **getattr(endpoint.core, "added_gates", {}))
        self._routed = is_wired(endpoint.backend) or endpoint.pass_manager is not None
        self._circuits: dict[Hashable, Footprint] = {}
        self._last: tuple[Blocks, int, Footprint] | None = None
        self._blocks: dict[Hashable, Footprint] = {}

    def of(self, blocks: Blocks, width: int) -> Footprint:
        """Return the footprint of one shot as it is sent, with its readout."""
        # Thousands of requests may hold one long tuple, which is slow to hash.
        if self._last is None or self._last[0] is not blocks or self._last[1] != width:
            self._last = blocks, width, self._of_circuit(blocks, width)
        return self._last[2]

    def _of_circuit(self, blocks: Blocks, width: int) -> Footprint:
        key = blocks, width
        if key not in self._circuits:
            repeats = Counter(blocks)
            gates = sum(block.num_gates * times for block, times in repeats.items())
            if self._routes(width) and gates <= _MAX_COMPILED_GATES:
                total = self._compiled(blocks, width, read=True)
            else:
                total = Footprint()
                for block, times in repeats.items():
                    total = total.plus(self._of_block(block, width), times)
            self._circuits[key] = total
        return self._circuits[key]

    def _routes(self, width: int) -> bool:
        return self._routed and (self._target is None or width <= self._target.num_qubits)

    def _of_block(self, block: Block, width: int) -> Footprint:
        if (block.key, width) not in self._blocks:
            part, scale = block.excerpt
            if self._routes(width):
                excerpt = Block(("excerpt", keys((block,))), part.copy)
                sample = self._compiled((excerpt,), width, read=False)
            else:
                sample = _footprint(part, None, (), self._tariff)
            self._blocks[block.key, width] = Footprint().plus(sample, scale)
        return self._blocks[block.key, width]

    def _compiled(self, blocks: Blocks, width: int, *, read: bool) -> Footprint:
        compiled = self._compiler.compile(blocks, width)
        positions = compiled.positions if read else ()
        return _footprint(compiled.circuit, self._target, positions, self._tariff)


def _footprint(
    circuit: QuantumCircuit, target: Target | None, read: tuple[int, ...], tariff: Tariff
) -> Footprint:
    index = {bit: place for place, bit in enumerate(circuit.qubits)}
    steps = [(each.name, tuple(index[bit] for bit in each.qubits)) for each in circuit.data]
    steps = [step for step in steps if step[0] not in ("barrier", "delay")]
    pairs = sum(len(qubits) == 2 for _, qubits in steps)
    if target is None:
        return Footprint(len(steps), pairs, circuit.depth())
    steps = list(twirled(steps, read)) if tariff.twirls_gates else steps
    gates = sum(name != "barrier" for name, _ in steps)
    # A target is slow to answer, and a circuit repeats a few questions.
    calibrated, idling = (
        cache(partial(_calibrated, target)),
        cache(partial(idle_error_rate, target)),
    )
    decouples = tariff.decouples and "x" in target
    clocks, decay = [0.0] * circuit.num_qubits, 0.0
    for name, qubits in steps + [("measure", (qubit,)) for qubit in read]:
        duration, loss = calibrated(name, qubits)
        start = max([clocks[qubit] for qubit in qubits])
        for qubit in qubits:
            if 0 < clocks[qubit] < start:  # a qubit that is still in 0 does not decay
                decay += (start - clocks[qubit]) * idling(qubit)
                pulse, pulse_loss = calibrated("x", (qubit,))
                if decouples and start - clocks[qubit] > 2 * pulse:
                    gates, decay = gates + 2, decay + 2 * pulse_loss
            clocks[qubit] = start + duration
        decay += loss
    return Footprint(gates, pairs, circuit.depth(), max(clocks), decay)


def _calibrated(target: Target, name: str, qubits: tuple[int, ...]) -> tuple[float, float]:
    """Return an instruction's duration, and minus the log of its success rate."""
    properties = target[name].get(qubits) if name in target else None
    duration = getattr(properties, "duration", None) or 0.0
    return duration, -math.log1p(-min(error_rate(target, name, qubits), 0.75))
