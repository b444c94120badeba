"""The emulator's selected space, and the quantum states inside it."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe._utils.chebyshev import evolve
from qiskit_canoe._utils.progress import Progress
from qiskit_canoe._utils.warning_log import warn
from qiskit_canoe.circuits.states.protocol import QuantumStates, Superposition, vector_of
from qiskit_canoe.circuits.states.string_table import StringTable, num_strings
from qiskit_canoe.errors import InputError, ResourceError
from qiskit_canoe.hamiltonians.confined import ConfinedHamiltonian
from qiskit_canoe.hamiltonians.determinants import Determinants, locate
from qiskit_canoe.hamiltonians.problem import Problem
from qiskit_canoe.hamiltonians.protocol import Hamiltonian
from qiskit_canoe.hamiltonians.symmetry.spin import spin_occupations
from qiskit_canoe.measurement.experiment import Experiment
from qiskit_canoe.measurement.hadamard.cost import HadamardCost, typical_strings
from qiskit_canoe.measurement.hadamard.scheme import HadamardScheme
from qiskit_canoe.measurement.routes.protocol import route_of
from qiskit_canoe.selected_ci.heat_bath import heat_bath
from qiskit_canoe.selected_ci.target import Target
from qiskit_canoe.warnings import TrotterWarning, TruncationWarning

# A statevector of 26 qubits takes 1 GiB, and Qiskit copies it as it applies gates.
MAX_CIRCUIT_QUBITS = 26

MAX_WHOLE_SECTOR = 2**21
"""The most determinants on which H is applied to whole layered states, which takes minutes."""


def leaves_the_space(experiment: Experiment) -> bool:
    """Tell whether Hadamard tests would see parts of the states outside any selected space.

    Layered states reach every determinant of their electron counts, whatever its symmetry.
    """
    settings = experiment.settings
    are_tested = route_of(settings).sees_whole_states and settings.shots != math.inf
    return experiment.states.is_tabulated and are_tested


def sector_size(problem: Problem) -> float:
    """Count the determinants with the reference's electron counts, or return inf if it has none."""
    return math.inf if problem.fermions is None else num_strings(_filled(problem))


def _filled(problem: Problem) -> NDArray[np.bool_]:
    fermions = problem.fermions
    assert fermions is not None
    reference = fermions.encoding.decode(problem.reference)
    return spin_occupations(reference, fermions.integrals.num_orbitals)[:, 0]


@dataclass(frozen=True, eq=False)
class EmulatedStates:
    """The quantum states as vectors over the selected space.

    Attributes:
        problem: The problem that they belong to.
        hamiltonian: The Hamiltonian, confined to the space.
        vectors: One column for each state, and one row for each determinant of the space.
    """

    problem: Problem
    hamiltonian: ConfinedHamiltonian
    vectors: NDArray[np.complex128]
    _costs: dict[object, HadamardCost] = field(default_factory=dict, init=False)

    @cached_property
    def blocks(self) -> dict[str, NDArray]:
        """The exact ``"S"`` and ``"H"`` between the states, with H less the reference energy."""
        adjoint, shift = self.vectors.conj().T, self.problem.reference_energy
        overlap = adjoint @ self.vectors
        energy = adjoint @ (self.hamiltonian.matrix @ self.vectors) - shift * overlap
        # A Hadamard test takes each state to be normalised. Weight outside the space is given
        # the reference's energy and overlaps nothing, so it can only raise the result.
        np.fill_diagonal(overlap, 1)
        return {"S": overlap, "H": energy}

    def first(self, count: int) -> "EmulatedStates":
        """Return the first few states, whose blocks are cut from these and not computed again."""
        states = replace(self, vectors=self.vectors[:, :count])
        vars(states)["blocks"] = {name: each[:count, :count] for name, each in self.blocks.items()}
        return states

    def cost(self, tests: HadamardScheme) -> HadamardCost:
        """Work out what Hadamard tests between these states cost.

        Args:
            tests: How the Hamiltonian is grouped for measuring.

        Returns:
            The cost, from the spread of each group on the determinants that these states typically
            give.
        """
        groups = tests.groups(self.problem)
        if groups not in self._costs:
            probabilities = np.mean(np.abs(self.vectors) ** 2, axis=1)
            typical = typical_strings(self.hamiltonian.space, probabilities)
            energy = float(self.blocks["H"].diagonal().real.mean())
            self._costs.clear()
            self._costs[groups] = HadamardCost(groups.spreads(*typical, energy))
        return self._costs[groups]

    def on(self, determinants: Determinants) -> NDArray[np.complex128]:
        """Look up the amplitudes of some determinants.

        Args:
            determinants: Determinants that all lie in the space.

        Returns:
            One row for each determinant, and one column for each state.
        """
        return self.vectors[locate(self.hamiltonian.space, determinants)]


@dataclass(frozen=True, eq=False)
class EmulatedSpace:
    """A space of determinants in which the emulator holds the quantum states.

    Attributes:
        problem: The problem that the space was selected for.
        hamiltonian: The problem's Hamiltonian, confined to the space.
        energy: The lowest energy in the space, which no emulated result can improve on.
    """

    problem: Problem
    hamiltonian: ConfinedHamiltonian
    energy: float
    _latest: dict[tuple, EmulatedStates] = field(default_factory=dict)

    @classmethod
    def select(
        cls,
        problem: Problem,
        engine: Hamiltonian,
        target: Target,
        epsilon: float,
        progress: Progress,
        most: int | None = None,
    ) -> "EmulatedSpace":
        """Grow a space by heat-bath CI.

        Args:
            problem: The problem to solve.
            engine: The problem's whole Hamiltonian.
            target: The states that are sought, and the determinants to start from.
            epsilon: The heat-bath threshold, in hartree.
            progress: Is called as the space grows.
            most: The size at which to stop, with a warning. By default only memory limits it.

        Returns:
            The space, which holds no quantum states yet.
        """
        selection = heat_bath(
            engine,
            target.start,
            epsilon=epsilon,
            num_roots=target.num_roots,
            max_determinants=most and max(most, len(target.start)),
            complete=target.complete,
            restrict=target.restrict,
            progress=progress,
        )
        if most and len(selection.determinants) >= most - 1:  # a paired set may stop one short
            warn(
                f"The emulator's space was cut off at {most:,} determinants to keep the run short, "
                "so the energy may be far too high. To choose the space yourself, give "
                "backend=Emulator(space_epsilon).",
                TruncationWarning,
            )
        confined = ConfinedHamiltonian(engine, selection.determinants, selection.matrix)
        return cls(problem, confined, float(selection.energies[0]))

    @classmethod
    def whole(cls, problem: Problem, engine: Hamiltonian) -> "EmulatedSpace":
        """Take every determinant with the reference's electron counts.

        Args:
            problem: The problem to solve, which has one qubit for each spin orbital.
            engine: The problem's whole Hamiltonian.

        Returns:
            The space. H is not diagonalised in it, so its energy is NaN.
        """
        assert problem.fermions is not None
        strings = problem.fermions.encoding.encode(StringTable.of(_filled(problem)).determinants)
        return cls(problem, ConfinedHamiltonian(engine, strings, engine.project(strings)), math.nan)

    @cached_property
    def sector(self) -> "EmulatedSpace":
        """The :meth:`whole` space that this one was selected from."""
        return self.whole(self.problem, self.hamiltonian.whole)

    def prepare(self, states: QuantumStates, progress: Progress) -> EmulatedStates:
        """Compute the quantum states inside the space.

        States that are time evolutions are evolved exactly, and the latest are kept for the next
        call. Other states are simulated and then projected on the space.

        Args:
            states: The family of states.
            progress: Is called as the evolution advances.

        Returns:
            The states as vectors over the space.

        Raises:
            ResourceError: If their circuits have to be simulated and are too wide for that.
        """
        recipes = states.evolutions(self.problem)
        if not recipes:
            return EmulatedStates(self.problem, self.hamiltonian, self._simulate(states))
        starts, times = zip(*recipes, strict=True)
        for earlier, known in self._latest.items():
            if earlier == recipes:
                return known
            if earlier[: len(recipes)] == recipes:
                return replace(known, vectors=known.vectors[:, : len(recipes)])
        self._latest.clear()
        vectors = np.empty((len(self.hamiltonian.space), len(states)), dtype=complex)
        for start in dict.fromkeys(starts):
            columns = [at for at, each in enumerate(starts) if each == start]
            vectors[:, columns] = self._evolve(start, [times[at] for at in columns], progress)
        self._latest[recipes] = EmulatedStates(self.problem, self.hamiltonian, vectors)
        return self._latest[recipes]

    def trotterise(self, states: QuantumStates) -> EmulatedStates | None:
        """Apply the circuits' Trotter steps inside the space, in place of exact evolution.

        Args:
            states: A family of states that evolve in time.

        Returns:
            The states, or None if the steps cannot be applied here. A warning then says why.
        """
        key = (states,)
        if key not in self._latest:
            try:
                vectors = states.trotterised(self.problem, self.hamiltonian.space)
            except (InputError, ResourceError) as error:
                warn(
                    f"{error} So the emulator evolved exactly, and trotter_steps, trotter_formula "
                    "and prune had no effect.",
                    TrotterWarning,
                )
                return None
            self._latest.clear()
            self._latest[key] = EmulatedStates(self.problem, self.hamiltonian, vectors)
        return self._latest[key]

    def _evolve(
        self, start: Superposition, times: list[float], progress: Progress
    ) -> NDArray[np.complex128]:
        matrix, vector = self.hamiltonian.matrix, vector_of(start, self.hamiltonian.space)
        return evolve(matrix, vector, times, shift=self.problem.reference_energy, progress=progress)

    def _simulate(self, states: QuantumStates) -> NDArray[np.complex128]:
        from qiskit.quantum_info import Statevector

        from qiskit_canoe.circuits.interference import state_circuits

        if (known := states.amplitudes(self.problem, self.hamiltonian.space)) is not None:
            return known
        if self.problem.num_qubits > MAX_CIRCUIT_QUBITS:
            raise ResourceError(
                f"The emulator simulates circuits of up to {MAX_CIRCUIT_QUBITS} qubits, and these "
                f"have {self.problem.num_qubits}. Use Krylov states, or a smaller active space."
            )
        indices = self.hamiltonian.space[:, 0]
        circuits = state_circuits(self.problem, states)
        return np.column_stack([Statevector(circuit).data[indices] for circuit in circuits])
