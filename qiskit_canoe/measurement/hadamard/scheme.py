"""How the Hadamard tests of an experiment are taken."""

from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp

from qiskit_canoe._utils.storage import Arrays, with_prefix, without_prefix
from qiskit_canoe.circuits.states.protocol import QuantumStates
from qiskit_canoe.hamiltonians.determinants import Determinants, from_ints, locate
from qiskit_canoe.hamiltonians.integrals import IntegralHamiltonian
from qiskit_canoe.hamiltonians.jordan_wigner import qubit_operator
from qiskit_canoe.hamiltonians.problem import Problem
from qiskit_canoe.measurement.hadamard.cost import Grouping, typical_strings
from qiskit_canoe.measurement.hadamard.orbital_bases import OrbitalBases
from qiskit_canoe.measurement.hadamard.pauli_groups import hadamard_groups, shifted
from qiskit_canoe.selected_ci.classical_set import ClassicalWork

# Two qubit operators count as the same within this, since mappers drop terms under 1e-8.
_SAME_COEFFICIENT = 1e-7
LEAST_CONTRAST = 0.25
"""Under this contrast, a state's folded tests take over 300 times the shots, which is too many."""

# Correction widens a test's error by its folded circuit's contrast to minus this power. It is under
# 1, since the shots that the parities reject add no noise. On fake backends it is 0.6 to 0.7.
_WIDENING_POWER = 0.7
# These attributes are stored only if they are true.
_FLAGS = ("folds_pulses", "reads_overlaps")

# A run asks for the same groups many times, and a large Hamiltonian is slow to group.
_pauli_groups = lru_cache(maxsize=1)(hadamard_groups)


@dataclass(frozen=True, eq=False)
class HadamardScheme:
    """The groups in which H is read. The defaults are the tests of release 0.1.0.

    Attributes:
        spreads: What each group's standard deviation in one shot is expected to be.
        bases: The groups, unless they are qubit-wise. They are stored, since degenerate factors
            would come out otherwise on another machine, and two factorisations must never mix.
        folds: On a noisy device, how many times each gate is run: once, or once and then three
            times for an extrapolation. Empty where no error is mitigated.
        folds_pulses: Whether one-qubit gates are folded too. Earlier releases left them out.
        contrasts: On a noisy device, the contrast that each state's circuits are expected to keep.
        reads_overlaps: Whether the states' overlaps are read off the histograms, and not tested.
    """

    spreads: NDArray[np.float64] | None = None
    bases: OrbitalBases | None = None
    folds: tuple[int, ...] = ()
    folds_pulses: bool = False
    contrasts: NDArray[np.float64] | None = None
    reads_overlaps: bool = False

    @classmethod
    def of(
        cls, problem: Problem, work: ClassicalWork, guess: NDArray, states: QuantumStates
    ) -> Self:
        """Choose the groups for a problem, and estimate their spreads.

        Orbital bases are used if the problem has integrals and Jordan-Wigner qubits. Otherwise the
        groups are qubit-wise.

        Args:
            problem: The Hamiltonian and its reference.
            work: The classical solve, with its support.
            guess: The expected size of the ground state's amplitude on each determinant of the
                support.
            states: The quantum states that are to be tested.

        Returns:
            The scheme, with no gate folds yet.
        """
        started, energy = _starts(problem, work.support, states)
        # Averaged over time, what a start lacks has twice its weight in the ground state.
        strings, weights = typical_strings(work.support, guess**2 * np.where(started, 1, 2))
        bases = _orbital_bases(problem)
        if bases is not None and energy is not None:
            bases = bases.balanced(strings, weights)
        groups = cls(bases=bases).groups(problem)
        return cls(groups.spreads(strings, weights, energy), bases)

    @property
    def weights(self) -> dict[int, float]:
        """The weights, by number of folds, that extrapolate a test's value linearly to zero noise.

        See ``analysis/extrapolation.py`` for the method and its sources.
        """
        return {1: 1.5, 3: -0.5} if len(self.folds) > 1 else {1: 1.0}

    def widening(self, ket: int, folds: int, least: float) -> float:
        """Estimate the factor by which correcting a device's noise widens a test's error.

        Args:
            ket: The test's later state, whose own circuit is about as long as the test.
            folds: How many times each gate is run.
            least: The contrast that stands in for any lower one.

        Returns:
            The factor, which is 1 if no contrast is known.
        """
        if self.contrasts is None:
            return 1.0
        return float(max(self.contrasts[ket], least) ** (-_WIDENING_POWER * folds))

    def groups(self, problem: Problem) -> Grouping:
        """Return the groups in which H is read.

        Args:
            problem: The problem that the scheme was made for.

        Returns:
            The groups, which add up to ``H - E_ref``.
        """
        return self.bases or _pauli_groups(problem.hamiltonian, problem.reference_energy)

    def pauli_sum(self, problem: Problem) -> SparsePauliOp:
        """Return the operator that is tested, without splitting it into groups.

        Args:
            problem: The problem that the scheme was made for.

        Returns:
            ``H - E_ref`` as a sum of Pauli strings.
        """
        if self.bases is None:
            return _pauli_groups(problem.hamiltonian, problem.reference_energy).operator
        return shifted(qubit_operator(problem.hamiltonian), problem.reference_energy)

    def pack(self) -> Arrays:
        """Convert the scheme to the form in which a run directory stores it.

        Returns:
            Plain arrays by name. There are none for the default scheme.
        """
        arrays: dict[str, NDArray] = {} if self.spreads is None else {"spreads": self.spreads}
        if self.folds:
            arrays["folds"] = np.array(self.folds)
        if self.contrasts is not None:
            arrays["contrasts"] = self.contrasts
        arrays |= {name: np.array(True) for name in _FLAGS if getattr(self, name)}
        if self.bases is not None:
            parts = {each.name: getattr(self.bases, each.name) for each in fields(self.bases)}
            arrays |= with_prefix("bases", parts)
        return arrays

    @classmethod
    def unpack(cls, arrays: Arrays) -> Self:
        """Restore a stored scheme.

        Args:
            arrays: What :meth:`pack` returned.

        Returns:
            The scheme. Whatever the arrays lack has its default.
        """
        bases = without_prefix("bases", arrays)
        folds = tuple(map(int, arrays.get("folds", ())))
        return cls(
            arrays.get("spreads"),
            OrbitalBases(**bases) if bases else None,
            folds,
            contrasts=arrays.get("contrasts"),
            **{name: name in arrays for name in _FLAGS},
        )


def _starts(
    problem: Problem, support: Determinants, states: QuantumStates
) -> tuple[NDArray[np.bool_], float | None]:
    """Tell which determinants the states start on, and their mean energy above the reference's."""
    started = locate(problem.reference, support) >= 0
    energies = []
    for start in dict.fromkeys(start for start, _ in states.evolutions(problem)):
        indices, amplitudes = zip(*start, strict=True)
        strings, vector = from_ints(indices, problem.num_qubits), np.array(amplitudes)
        started |= locate(strings, support) >= 0
        energies.append(np.vdot(vector, problem.hamiltonian.project(strings) @ vector).real)
    if not energies:
        # The powers of a model's step start from the reference, and nearly keep its energy.
        return started, 0.0 if states.time_step else None
    return started, float(np.mean(energies)) - problem.reference_energy


def _orbital_bases(problem: Problem) -> OrbitalBases | None:
    """Return None unless the operator is the Jordan-Wigner image of integrals that are at hand."""
    fermions = problem.fermions
    if fermions is None:
        return None
    encoding, integrals = fermions.encoding, fermions.integrals
    places = encoding.order
    only_reorders = np.array_equal(encoding.qubits, np.eye(len(places))[:, places])
    if encoding.negated.any() or not only_reorders:
        return None
    if integrals is not problem.hamiltonian:
        # The operator that a solver is handed need not be the one that its problem maps to.
        gap = (qubit_operator(problem.hamiltonian) - _mapped(integrals, places)).simplify(0, 0)
        varies = (gap.paulis.x | gap.paulis.z).any(axis=1)
        if np.abs(gap.coeffs[varies]).max(initial=0) > _SAME_COEFFICIENT:
            return None
    return OrbitalBases.of(integrals, problem.reference, places)


def _mapped(integrals: IntegralHamiltonian, places: NDArray[np.int64]) -> SparsePauliOp:
    """Return the Jordan-Wigner image with the spin orbitals in any order."""
    width = len(places)
    if np.array_equal(places, np.arange(width)):
        return qubit_operator(integrals)
    # Spin orbitals in that order are the alpha orbitals of a system with idle beta orbitals.
    one, two = np.zeros((2, width, width)), np.zeros((3, *(width,) * 4))
    alpha, beta = places.reshape(2, -1)
    one[0][np.ix_(alpha, alpha)], one[0][np.ix_(beta, beta)] = integrals.one_body
    spins = (alpha, alpha), (alpha, beta), (beta, beta)
    for (left, right), block in zip(spins, integrals.two_body, strict=True):
        two[0][np.ix_(left, left, right, right)] = block
        two[0][np.ix_(right, right, left, left)] = block.transpose(2, 3, 0, 1)
    wide = qubit_operator(IntegralHamiltonian(one, two))
    paulis = wide.paulis.delete(list(range(width, 2 * width)), qubit=True)
    return SparsePauliOp(paulis, wide.coeffs)
