"""What the rest of the package asks of quantum states, and of the family that chooses them."""

from collections.abc import Mapping
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe._utils.storage import Arrays
from qiskit_canoe.choices import FAMILIES, option
from qiskit_canoe.circuits.preparations import Preparation
from qiskit_canoe.errors import InputError
from qiskit_canoe.hamiltonians.determinants import Determinants, from_ints, locate
from qiskit_canoe.hamiltonians.problem import Problem
from qiskit_canoe.settings import EVOLUTION, Settings
from qiskit_canoe.solvers.blocks import ClassicalBlock

Superposition = tuple[tuple[int, float], ...]
"""Pairs of a basis state and its real amplitude."""


def vector_of(start: Superposition, strings: Determinants) -> NDArray[np.float64]:
    """Return a superposition as a vector.

    Args:
        start: The superposition.
        strings: Bitstrings that include all of its own.

    Returns:
        The amplitude of each bitstring.
    """
    indices, amplitudes = zip(*start, strict=True)
    vector = np.zeros(len(strings))
    vector[locate(strings, from_ints(indices, 64 * strings.shape[1]))] = amplitudes
    return vector


class QuantumStates(Protocol):
    """A plain description of the quantum states, which circuits and the emulator both read.

    A class that inherits from this one gets the defaults of states about which nothing is known.
    """

    def __len__(self) -> int: ...

    @property
    def keeps_sector(self) -> bool:
        """Whether the states are sure to stay in the reference's symmetry sector."""
        return True

    @property
    def is_tabulated(self) -> bool:
        """Whether :meth:`amplitudes` simulates every determinant of the electron counts."""
        return False

    @property
    def time_step(self) -> float | None:
        """The time ``t`` if state ``k`` is ``V(t)^(k+1)|start>``, so that overlaps are Toeplitz.

        ``V`` may be any unitary. It stands for the evolution by H only if there are
        :meth:`evolutions`.
        """
        return None

    @property
    def trotter_steps(self) -> int | None:
        """The most Trotter steps between two states."""
        return None

    @property
    def expected_shares(self) -> tuple[float, ...]:
        """The share of the halo's second-order energy that each state should add, if known."""
        return ()

    def amplitudes(self, problem: Problem, determinants: Determinants) -> Any:
        """Return the states' amplitudes, if they can be had without simulating circuits.

        Args:
            problem: The problem that the states were chosen for.
            determinants: The bitstrings whose amplitudes are wanted.

        Returns:
            An array with a row for each bitstring and a column for each state, or by default None.
        """
        return None

    def first(self, count: int) -> Self:
        """Return the first few states.

        Args:
            count: How many states to keep.

        Returns:
            The same description, cut to that many states.
        """

    def preparation(self, problem: Problem) -> Preparation:
        """Return what builds the states' circuits.

        Args:
            problem: The problem that the states were chosen for.

        Returns:
            The builder, which makes each block when it is first needed.

        Raises:
            InputError: If the problem does not suit these states.
            ResourceError: If the circuits would be too long to build.
        """

    def evolutions(self, problem: Problem) -> tuple[tuple[Superposition, float], ...]:
        """Return the exact time evolutions that the circuits stand for.

        Args:
            problem: The problem that the states were chosen for.

        Returns:
            The start and the time of each state. By default there are none.
        """
        return ()

    def trotterised(self, problem: Problem, strings: Determinants) -> NDArray[np.complex128]:
        """Return the states as their Trotter steps make them, within a set of bitstrings.

        Args:
            problem: The problem that the states were chosen for.
            strings: The bitstrings to which each step is confined. They include every start.

        Returns:
            An array with a row for each bitstring and a column for each state.

        Raises:
            InputError: If the states have no steps that can be applied to a vector.
            ResourceError: If there are too many steps or bitstrings.
        """
        raise InputError("These quantum states are not time evolutions.")

    def ways_to_shorten(self) -> list[str]:
        """Return the changes of settings that would shorten the circuits.

        Returns:
            Phrases for a message, such as "fewer Trotter steps than 4". By default there are none.
        """
        return []

    def fingerprint(self) -> object:
        """Return what tells these states from others when a stored run is resumed.

        Returns:
            A value whose ``repr`` does not depend on rounding. By default it is the number of
            states.
        """
        return len(self)

    def pack(self) -> tuple[dict[str, Any], Arrays]:
        """Return the stored form of the states.

        Returns:
            JSON values and arrays. The value ``family`` names the family that unpacks them.
        """


class Family(Protocol):
    """A kind of quantum state.

    Attributes:
        reads: Those of the settings in ``EVOLUTION`` that shape these states.
        default_route: The route that suits these states on every backend, if there is one.
        is_deep: Whether each further state or Trotter step costs a device more contrast than it
            gains, so that a device takes one of each by default.
        is_searched: Whether the states have no good rule for their step and depth, so that
            planning compares forecasts of several.
    """

    reads: frozenset[str] = EVOLUTION
    default_route: str | None = None
    is_deep: bool = False
    is_searched: bool = False

    def with_layers(self, problem: Problem, layers: int) -> "Family | None":
        """Return the family whose model of H has more layers.

        Args:
            problem: A problem that suits this family.
            layers: The number of layers, which is at least 2.

        Returns:
            That family. By default, and wherever one layer is exact, there is none.
        """
        return None

    def choose(
        self, problem: Problem, settings: Settings, classical: Determinants, block: ClassicalBlock
    ) -> QuantumStates:
        """Choose the states for a problem.

        Args:
            problem: The problem to solve.
            settings: The run's settings. What they leave open is derived from the classical solve.
            classical: The classical determinants.
            block: Their Hamiltonian, its lowest roots, and their coupling to the halo.

        Returns:
            The states. There may be none, if the determinants leave nothing to gain.

        Raises:
            InputError: If the problem or the settings do not suit this family.
            ResourceError: If the states would exceed one of the family's limits.
        """

    def unpack(self, description: Mapping[str, Any], arrays: Arrays) -> QuantumStates:
        """Rebuild states from what :meth:`QuantumStates.pack` returned.

        Args:
            description: The JSON values, together with ``num_states`` and ``num_qubits``.
            arrays: The arrays.

        Returns:
            The states as they were stored.
        """


def family_of(settings: Settings) -> Family:
    """Return the family that the settings ask for.

    Args:
        settings: The run's settings.

    Returns:
        The family that they name, that of the user's circuits if they hold some, and otherwise the
        Krylov family.
    """
    named = settings.quantum_states if isinstance(settings.quantum_states, str) else "krylov"
    return option(FAMILIES, "circuits" if settings.circuits else named)()
