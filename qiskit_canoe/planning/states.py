"""The quantum states that the settings ask for."""

import numpy as np
from qiskit import QuantumCircuit

from qiskit_canoe.circuits.states import CircuitStates, KrylovStates, QuantumStates
from qiskit_canoe.errors import InputError
from qiskit_canoe.planning.schedule import Excitations
from qiskit_canoe.problem import Problem
from qiskit_canoe.settings import Settings


def _checked_circuit(circuit: QuantumCircuit, index: int, num_qubits: int) -> QuantumCircuit:
    name = f"Quantum state {index}"
    if circuit.num_qubits != num_qubits:
        raise InputError(
            f"{name} has {circuit.num_qubits} qubits, but the operator has {num_qubits}. Build "
            "it with the operator's mapper, before any transpilation."
        )
    if circuit.num_parameters:
        raise InputError(
            f"{name} has {circuit.num_parameters} unbound parameters. Call assign_parameters."
        )
    if circuit.num_clbits:
        circuit = circuit.remove_final_measurements(inplace=False)
    if circuit.get_instructions("measure"):
        raise InputError(f"{name} measures before its end. A basis state needs a unitary circuit.")
    return circuit.copy()


def choose_states(problem: Problem, settings: Settings, excitations: Excitations) -> QuantumStates:
    """Return the given states, or Krylov states with the classical data filling the gaps."""
    given = settings.quantum_states
    if isinstance(given, str):
        raise InputError("LUCJ states are not available.")
    circuits = [state for state in given or () if isinstance(state, QuantumCircuit)]
    if circuits:
        width = problem.num_qubits
        return CircuitStates(tuple(_checked_circuit(c, i, width) for i, c in enumerate(circuits)))

    if given is None:
        step = settings.time_step or excitations.time_step()
        count = settings.num_quantum_states
        count = excitations.num_states(step) if count is None else count
        times = tuple(step * (index + 1) for index in range(count))
    else:
        times = tuple(given)
        step = float(np.abs(np.diff(times, prepend=0.0)).max(initial=0.0)) or 1.0
    steps = settings.trotter_steps or excitations.trotter_steps(step)
    return KrylovStates(times, step / steps, settings.trotter_formula, settings.prune)
