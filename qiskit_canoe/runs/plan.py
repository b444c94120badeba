"""What a run would cost, worked out without spending a shot."""

from dataclasses import dataclass
from typing import Any

from qiskit_canoe.measurement.cost import Cost, estimate_cost
from qiskit_canoe.measurement.primitives import PrimitiveDevice
from qiskit_canoe.planning.allocation import allocate
from qiskit_canoe.planning.design import Design


@dataclass(frozen=True)
class Plan(Cost):
    """The size and price of a run. Sizes of very long circuits are scaled from excerpts.

    Attributes:
        num_circuits: Distinct circuits, counting each measurement basis.
        num_qubits: The widest circuit, ancilla included.
        total_shots: All shots, with those that a device needs for the Hadamard tests.
        num_jobs: Calls of a primitive, if the shots are taken in one round.
        max_two_qubit_gates: In the longest circuit, after routing if there is a backend.
        max_depth: Of the deepest circuit.
        device_seconds: Time on the device, queue aside; with no backend, roughly, on the simulator.
        surviving_signal: The chance that the longest circuit runs without an error.
        feasible: Whether the plan would run without being forced.
        advice: What is wrong, and what to change.
        backend: The backend's name, or ``"aer"`` if there is none.
        on_hardware: Whether that is a real or fake device.
        histogram_shots: The Sampler's part of ``total_shots``.
        target_error: If set, the run stops at this error bar, and the cost is its upper limit.
        num_determinants: The size of the classical set.
        halo_size: How many strings outside it would be read.
        num_quantum_states: How many states would be measured.
        overlaps: The protocol.
        quantum_block: The route.
        classical_energy: The energy of the determinants alone.
        warnings: Doubts about the input.
    """

    backend: str
    on_hardware: bool
    histogram_shots: int
    target_error: float | None
    num_determinants: int
    halo_size: int
    num_quantum_states: int
    overlaps: str
    quantum_block: str
    classical_energy: float
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as ``canoe plan --json`` prints them."""
        return super().to_dict() | {"warnings": list(self.warnings)}


def plan_of(design: Design, device: PrimitiveDevice) -> Plan:
    """Price a design's whole budget."""
    experiment, settings = design.experiment, design.settings
    tasks = allocate(experiment, design.budget)
    return Plan(
        **vars(estimate_cost(device, experiment, tasks)),
        backend="aer" if device.backend is None else device.backend.name,
        on_hardware=device.on_hardware,
        histogram_shots=int(design.budget.shots) if tasks else 0,
        target_error=settings.target_error,
        num_determinants=0 if settings.num_determinants == 0 else experiment.num_classical,
        halo_size=len(experiment.halo),
        num_quantum_states=len(experiment.states),
        overlaps=experiment.overlaps,
        quantum_block=experiment.quantum_block,
        classical_energy=float(design.block.energies[0]),
        warnings=experiment.problem.warnings,
    )
