"""A fake backend's noise, simulated on the qubits in use instead of the whole device."""

from typing import Any

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2, JobV1, Options
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from qiskit_canoe.primitives.chips import restrict


class FakeSimulator(BackendV2):
    """Runs ISA circuits on Aer with the gate, relaxation and readout errors of a target.

    Building the noise model of a 156-qubit device takes far longer than simulating seven of its
    qubits, and a fake backend would hand all of it to Aer with every job.
    """

    def __init__(self, target: Target, name: str) -> None:
        super().__init__(name=name)
        self._target = target
        self._simulators: dict[tuple[int, ...], AerSimulator] = {}

    @property
    def target(self) -> Target:
        """The instructions and their errors."""
        return self._target

    @property
    def max_circuits(self) -> None:
        """No limit."""

    @classmethod
    def _default_options(cls) -> Options:
        return Options()

    def run(self, run_input: list[QuantumCircuit], **options: Any) -> JobV1:
        """Simulate circuits, with Aer's options."""
        used = tuple(sorted({qubit for circuit in run_input for qubit in _used_qubits(circuit)}))
        if used not in self._simulators:
            part = FakeSimulator(restrict(self._target, used), self.name)
            self._simulators[used] = AerSimulator(noise_model=NoiseModel.from_backend(part))
        return self._simulators[used].run([_narrow(each, used) for each in run_input], **options)


def _used_qubits(circuit: QuantumCircuit) -> list[int]:
    gates = (each for each in circuit.data if each.name not in ("barrier", "delay"))
    return [circuit.find_bit(bit).index for bit in {bit for each in gates for bit in each.qubits}]


def _narrow(circuit: QuantumCircuit, used: tuple[int, ...]) -> QuantumCircuit:
    narrow = QuantumCircuit(len(used), metadata=circuit.metadata)
    narrow.add_register(*circuit.cregs)
    place = {circuit.qubits[old]: new for old, new in zip(used, narrow.qubits, strict=True)}
    for each in circuit.data:
        if each.name != "barrier" and each.qubits[0] in place:
            narrow.append(each.replace(qubits=[place[bit] for bit in each.qubits]), copy=False)
    return narrow
