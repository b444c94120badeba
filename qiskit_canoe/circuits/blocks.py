"""Circuits as sequences of named blocks, so that shared parts are built and compiled once."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

from qiskit import QuantumCircuit

from qiskit_canoe.circuits.chains import Chains

EXCERPT_GATES = 6000
_SEGMENT_GATES = 128


@dataclass(frozen=True, eq=False)
class Block:
    """A piece of circuit, built on first use.

    Attributes:
        key: Equal keys mean equal circuits.
        build: Makes the circuit, of one-qubit gates, CX and CZ.
        vacuum_phase: The phase that the block gives a branch which waits in ``|0...0>``.
        sample: For a block that may be too long to build: makes a typical part of it, and
            says how many times longer the whole is.
        wired: Makes a circuit of the same effect that keeps to the couplings of two chains.
        chained: If a circuit with this block is best laid out on such chains, their qubits.
    """

    key: Hashable
    build: Callable[[], QuantumCircuit]
    vacuum_phase: float = 0.0
    sample: Callable[[], tuple[QuantumCircuit, float]] | None = None
    wired: Callable[[Chains], QuantumCircuit] | None = None
    chained: tuple[int, ...] = ()

    @cached_property
    def circuit(self) -> QuantumCircuit:
        """The whole block."""
        return self.build()

    @cached_property
    def excerpt(self) -> tuple[QuantumCircuit, float]:
        """A short, typical part, and how many times longer the whole block is."""
        whole, scale = (self.circuit, 1.0) if self.sample is None else self.sample()
        if len(whole) <= EXCERPT_GATES:
            return whole, scale
        part = whole.copy_empty_like()
        start = (len(whole) - EXCERPT_GATES) // 2
        for instruction in whole.data[start : start + EXCERPT_GATES]:
            part.append(instruction, copy=False)
        return part, scale * len(whole) / EXCERPT_GATES

    @cached_property
    def num_gates(self) -> int:
        """The length, estimated if the block is long."""
        part, scale = self.excerpt
        return round(len(part) * scale)


Blocks = tuple[Block, ...]


def join(blocks: Iterable[Block], num_qubits: int) -> QuantumCircuit:
    """Return the blocks, one after another, on the first qubits of a new circuit."""
    circuit = QuantumCircuit(num_qubits)
    for block in blocks:
        circuit.compose(block.circuit, range(block.circuit.num_qubits), inplace=True, copy=False)
    return circuit


def set_bits(mask: int) -> list[int]:
    """Return the qubits in a bit mask, in rising order."""
    qubits = []
    while mask:
        lowest = mask & -mask
        qubits.append(lowest.bit_length() - 1)
        mask ^= lowest
    return qubits


def segments(blocks: Blocks) -> Iterator[Blocks]:
    """Cut a circuit after each long block, into the pieces that are compiled on their own."""
    start = 0
    for end, block in enumerate(blocks, 1):
        if block.num_gates >= _SEGMENT_GATES or end == len(blocks):
            yield blocks[start:end]
            start = end


def keys(blocks: Blocks) -> tuple[Hashable, ...]:
    """Return what identifies a sequence of blocks."""
    return tuple(block.key for block in blocks)
