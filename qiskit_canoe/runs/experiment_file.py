"""An experiment as plain values and plain arrays, and back."""

from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.quantum_info import PauliList, SparsePauliOp

from qiskit_canoe.circuits.probes import Probe, ProductProbe, SparseProbe
from qiskit_canoe.circuits.states import CircuitStates, KrylovStates, QuantumStates
from qiskit_canoe.circuits.synthesis import synthesize
from qiskit_canoe.errors import InputError
from qiskit_canoe.hamiltonians.determinants import Determinants
from qiskit_canoe.hamiltonians.encoding import Encoding
from qiskit_canoe.hamiltonians.integrals import IntegralHamiltonian
from qiskit_canoe.hamiltonians.pauli import PauliHamiltonian
from qiskit_canoe.hamiltonians.protocol import Hamiltonian
from qiskit_canoe.measurement.experiment import Experiment
from qiskit_canoe.problem import Fermions, Problem

Arrays = dict[str, NDArray]


def pack_experiment(experiment: Experiment) -> tuple[dict[str, Any], Arrays]:
    """Return the description that goes in JSON, and the arrays."""
    problem, states = experiment.problem, experiment.states
    arrays = _under("hamiltonian", hamiltonian_arrays(problem.hamiltonian))
    arrays.update(reference=problem.reference, support=experiment.support, guess=experiment.guess)
    if problem.kept_parities is not None:
        arrays["kept_parities"] = problem.kept_parities
    if problem.origin is not None:
        arrays |= _under("origin", hamiltonian_arrays(problem.origin.integrals))
        arrays |= _under("encoding", _field_arrays(problem.origin.encoding))
    for index, probe in enumerate(experiment.probes):
        parts = _field_arrays(probe)
        if parts.get("determinants") is experiment.support:
            del parts["determinants"]
        arrays |= _under(f"probe{index}", parts)
    if isinstance(states, CircuitStates):
        for index, circuit in enumerate(states.circuits):
            arrays |= _under(f"circuit{index}", circuit_arrays(circuit))
    description = {
        "num_qubits": problem.num_qubits,
        "num_classical": int(experiment.num_classical),
        "num_probes": len(experiment.probes),
        "num_states": len(states),
        "krylov": asdict(states) if isinstance(states, KrylovStates) else None,
        "screened": bool(experiment.screened),
        "overlaps": experiment.overlaps,
        "quantum_block": experiment.quantum_block,
        "warnings": problem.warnings,
    }
    return description, arrays


def unpack_experiment(description: Mapping[str, Any], arrays: Arrays) -> Experiment:
    """Undo :func:`pack_experiment`."""
    origin = None
    if encoding := part("encoding", arrays):
        origin = Fermions(_integrals(part("origin", arrays)), Encoding(**encoding))
    problem = Problem(
        _hamiltonian(part("hamiltonian", arrays)),
        arrays["reference"],
        warnings=tuple(description["warnings"]),
        origin=origin,
        kept_parities=arrays.get("kept_parities"),
    )
    support = arrays["support"]
    probes = (part(f"probe{index}", arrays) for index in range(description["num_probes"]))
    return Experiment(
        problem=problem,
        support=support,
        num_classical=description["num_classical"],
        guess=arrays["guess"],
        screened=description["screened"],
        states=_states(description, arrays),
        probes=tuple(_probe(each, support) for each in probes),
        overlaps=description["overlaps"],
        quantum_block=description["quantum_block"],
    )


def part(prefix: str, arrays: Arrays) -> Arrays:
    """Return the arrays named ``prefix.NAME``, by name."""
    start = f"{prefix}."
    return {name[len(start) :]: array for name, array in arrays.items() if name.startswith(start)}


def hamiltonian_arrays(hamiltonian: Hamiltonian) -> Arrays:
    """Return the integrals, or the Pauli strings and their coefficients."""
    if isinstance(hamiltonian, IntegralHamiltonian):
        blocks = hamiltonian.two_body
        return {
            "one_body": hamiltonian.one_body,
            "two_body": blocks[0] if hamiltonian.restricted else np.stack(blocks),
            "constant": np.array(hamiltonian.constant),
        }
    if isinstance(hamiltonian, PauliHamiltonian):
        operator = hamiltonian.operator
        paulis = operator.paulis
        return {"x": paulis.x, "z": paulis.z, "coefficients": operator.coeffs.real}
    raise InputError(
        f"A run directory holds integrals or a Pauli sum, not a {type(hamiltonian).__name__}."
    )


def pauli_sum(arrays: Arrays) -> SparsePauliOp:
    """Return the operator of stored Pauli strings."""
    paulis = PauliList.from_symplectic(arrays["z"], arrays["x"])
    return SparsePauliOp(paulis, arrays["coefficients"])


def circuit_arrays(circuit: QuantumCircuit) -> Arrays:
    """Return a circuit's elementary gates. Unlike QPY, these name no class and hold no code."""
    flat = synthesize(circuit)
    qubits, angles = np.full((len(flat), 2), -1), np.zeros((len(flat), 3))
    for row, gate in enumerate(flat.data):
        qubits[row, : len(gate.qubits)] = [flat.find_bit(qubit).index for qubit in gate.qubits]
        angles[row, : len(gate.params)] = [float(angle) for angle in gate.params]
    return {
        "gates": np.array([gate.name for gate in flat.data], dtype=str),
        "qubits": qubits,
        "angles": angles,
        "global_phase": np.array(float(flat.global_phase)),
    }


def _under(prefix: str, arrays: Arrays) -> Arrays:
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def _field_arrays(instance: Encoding | Probe) -> Arrays:
    return {field.name: getattr(instance, field.name) for field in fields(instance)}


def _integrals(arrays: Arrays) -> IntegralHamiltonian:
    return IntegralHamiltonian(arrays["one_body"], arrays["two_body"], float(arrays["constant"]))


def _hamiltonian(arrays: Arrays) -> Hamiltonian:
    return _integrals(arrays) if "one_body" in arrays else PauliHamiltonian(pauli_sum(arrays))


def _probe(arrays: Arrays, support: Determinants) -> Probe:
    if "occupations" in arrays:
        return ProductProbe(arrays["occupations"])
    return SparseProbe(arrays.get("determinants", support), arrays["amplitudes"])


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _states(description: Mapping[str, Any], arrays: Arrays) -> QuantumStates:
    if (krylov := description["krylov"]) is not None:
        return KrylovStates(**{name: _frozen(value) for name, value in krylov.items()})
    parts = (part(f"circuit{index}", arrays) for index in range(description["num_states"]))
    return CircuitStates(tuple(_circuit(each, description["num_qubits"]) for each in parts))


def _circuit(arrays: Arrays, num_qubits: int) -> QuantumCircuit:
    standard = get_standard_gate_name_mapping()
    circuit = QuantumCircuit(num_qubits, global_phase=float(arrays["global_phase"]))
    columns = (arrays[name].tolist() for name in ("gates", "qubits", "angles"))
    for name, qubits, angles in zip(*columns, strict=True):
        model = standard[name]
        gate = model.base_class(*angles[: len(model.params)])
        circuit.append(gate, qubits[: model.num_qubits], copy=False)
    return circuit
