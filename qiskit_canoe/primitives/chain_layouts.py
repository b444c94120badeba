"""Circuits whose blocks keep to two chains, compiled with no swap beyond their own."""

from collections.abc import Hashable
from functools import partial

from qiskit import QuantumCircuit, transpile
from qiskit.transpiler import Target

from qiskit_canoe.circuits.blocks import Block, Blocks, join, keys
from qiskit_canoe.circuits.chains import Chains
from qiskit_canoe.primitives.chips import restrict
from qiskit_canoe.primitives.embedding import Placement, Placer

LaidOut = tuple[QuantumCircuit, tuple[int, ...]]
"""A circuit on the whole chip, and where each of our qubits ends up."""


class ChainLayouts:
    """Lays circuits on a chip. The transpiler routes any block that does not keep to the chains."""

    def __init__(self, target: Target, placer: Placer) -> None:
        self._target, self._placer = target, placer
        self._placements: dict[Hashable, Placement | None] = {}
        self._done: dict[Hashable, LaidOut] = {}

    def compile(self, blocks: Blocks, width: int) -> LaidOut | None:
        """Return the circuit, or None if no block asks for chains or none fit the chip."""
        if not (qubits := max(block.chained for block in blocks)):
            return None
        wired = tuple(block for block in blocks if block.wired)
        if keys(wired) not in self._placements:
            self._placements[keys(wired)] = self._placer.best(qubits, partial(_along, wired))
        if (placement := self._placements[keys(wired)]) is None:
            return None
        if (key := (keys(blocks), width)) not in self._done:
            self._done[key] = self._transpile(_along(blocks, placement.chains), placement, width)
        circuit, positions = self._done[key]
        return circuit.copy(), positions

    def _transpile(self, circuit: QuantumCircuit, placement: Placement, width: int) -> LaidOut:
        region = placement.qubits
        routed = transpile(
            circuit,
            target=restrict(self._target, region),
            initial_layout=list(range(len(region))),
            optimization_level=2,
            qubits_initially_zero=False,
            seed_transpiler=0,
        )
        places = routed.layout.final_index_layout() if routed.layout else range(width)
        whole = QuantumCircuit(self._target.num_qubits).compose(routed, region, copy=False)
        return whole, tuple(region[place] for place in places[:width])


def _along(blocks: Blocks, chains: Chains) -> QuantumCircuit:
    shaped = (
        Block(each.key, partial(each.wired, chains)) if each.wired else each for each in blocks
    )
    return join(shaped, chains.ancilla + 1)
