"""The quantum states that the settings ask for."""

from dataclasses import replace
from itertools import cycle, islice

import numpy as np
from qiskit import QuantumCircuit

from qiskit_canoe.circuits.lucj import lucj_circuits
from qiskit_canoe.circuits.states import CircuitStates, KrylovStates, QuantumStates
from qiskit_canoe.errors import InputError
from qiskit_canoe.hamiltonians.determinants import Determinants, locate, to_ints
from qiskit_canoe.linalg.blocks import ClassicalBlock
from qiskit_canoe.planning.schedule import Excitations
from qiskit_canoe.problem import Problem
from qiskit_canoe.settings import MAX_QUANTUM_STATES, Settings

# Amplitudes as shares of a root's largest.
_LEAST_SHARE = 0.1
_PARTNER_SHARE = 0.9
_MOST_PARTNERS = 4  # two spin arrangements of two degenerate orbitals
_DOMINANT = 0.75  # the weight from which one determinant is a good start
_CLOSE = 0.25  # the most first-order weight that a good classical state leaves to the halo
_MOST_IN_SUPERPOSITION = 4096
_LEAST_TIMES = 2  # a start with fewer gains little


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


def _krylov_starts(
    problem: Problem, classical: Determinants, block: ClassicalBlock
) -> tuple[int, ...]:
    """Return the determinants to evolve so that every root is reached, or none for the reference.

    Evolution keeps each symmetry of its start, so a root needs a start of its own. Where several
    determinants lead a root equally it gets them all, as their signs set its spin and symmetry.
    """
    sizes = np.abs(block.vectors).round(8) / np.abs(block.vectors).max(axis=0)
    row = int(locate(classical, problem.reference)[0])
    rows = [row] if row >= 0 and sizes[row, 0] > _LEAST_SHARE else []
    # The ground state of any spin needs no more than its reference.
    for column in sizes.T[0 if block.project else len(rows) :]:
        heavy = [int(each) for each in np.argsort(-column, kind="stable")[:_MOST_PARTNERS]]
        rows += [each for each in heavy if column[each] > _PARTNER_SHARE and each not in rows]
    return () if rows == [row] else tuple(to_ints(classical[rows]))


def _superposition(
    settings: Settings, classical: Determinants, block: ClassicalBlock
) -> tuple[tuple[int, float], ...]:
    """Return the classical ground state if it is to evolve, else nothing.

    Where no determinant dominates, one determinant is a mix of many close levels, which only very
    long times tell apart. The classical state has sorted them out already, provided it is close.
    """
    vector = block.vectors[:, 0]
    possible = settings.num_roots == 1 and np.isrealobj(vector)
    if settings.krylov_start == "classical" and not possible:
        raise InputError(
            "krylov_start='classical' needs one root and a real Hamiltonian. Leave it out."
        )
    helps = (
        np.max(np.abs(vector)) ** 2 < _DOMINANT and np.sum(np.abs(block.first_order) ** 2) < _CLOSE
    )
    if not (settings.krylov_start == "classical" if settings.krylov_start else possible and helps):
        return ()
    rows = np.argsort(-np.abs(vector).round(10), kind="stable")[:_MOST_IN_SUPERPOSITION]
    rows = rows[np.abs(vector[rows]) > 1e-6]
    amplitudes = vector[rows] / np.linalg.norm(vector[rows]) * np.sign(vector[rows[0]])
    return tuple(zip(to_ints(classical[rows]), amplitudes.tolist(), strict=True))


def choose_states(
    problem: Problem, settings: Settings, classical: Determinants, block: ClassicalBlock
) -> QuantumStates:
    """Return the given states, or Krylov states with the classical data filling the gaps."""
    given, count = settings.quantum_states, settings.num_quantum_states
    excitations = Excitations.of(block)
    if isinstance(given, str):
        # With no halo to speak of, no state is measured, and a reference may have no doubles.
        return CircuitStates(lucj_circuits(problem, count) if excitations.gain else ())
    circuits = [state for state in given or () if isinstance(state, QuantumCircuit)]
    if circuits:
        width = problem.num_qubits
        return CircuitStates(tuple(_checked_circuit(c, i, width) for i, c in enumerate(circuits)))

    superposition = _superposition(settings, classical, block)
    starts = () if superposition else _krylov_starts(problem, classical, block)
    if given is None:
        step = settings.time_step or excitations.time_step()
        if count is None:
            count = min(excitations.num_states(step) * (len(starts) or 1), MAX_QUANTUM_STATES)
        starts = starts[: max(1, count // _LEAST_TIMES)]
        times = tuple(step * (index // (len(starts) or 1) + 1) for index in range(count))
    else:
        step = float(np.abs(np.diff(given, prepend=0.0)).max(initial=0.0)) or 1.0
        starts = starts[: (count or MAX_QUANTUM_STATES) // (len(given) or 1)]
        times = tuple(np.repeat(given, len(starts) or 1).tolist())
    damped = settings.trotter_formula == "pauli"
    steps = settings.trotter_steps or excitations.trotter_steps(step, damped=damped)
    states = KrylovStates(times, step / steps, settings.trotter_formula, settings.prune)
    if starts in ((), tuple(to_ints(problem.reference))):
        return replace(states, superposition=superposition)
    return replace(states, starts=tuple(islice(cycle(starts), len(times))))
