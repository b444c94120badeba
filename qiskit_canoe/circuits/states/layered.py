"""What the families of layered states share: their description and its stored form."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe._utils.storage import Arrays, with_prefix, without_prefix
from qiskit_canoe.circuits.givens import network_of, network_rows
from qiskit_canoe.circuits.layers import Layer, LayeredState
from qiskit_canoe.circuits.preparations import Preparation
from qiskit_canoe.circuits.states.layered_circuits import LayeredPreparation
from qiskit_canoe.circuits.states.protocol import Family, QuantumStates
from qiskit_canoe.circuits.states.string_table import StringTable
from qiskit_canoe.circuits.trotter.coulomb_model import CoulombModel
from qiskit_canoe.errors import InputError
from qiskit_canoe.hamiltonians.determinants import Determinants, locate
from qiskit_canoe.hamiltonians.integrals import IntegralHamiltonian
from qiskit_canoe.hamiltonians.problem import Fermions, Problem
from qiskit_canoe.hamiltonians.symmetry.encoding import Encoding

# These names are keys in stored runs.
_STATE_FIELDS = ("filled", "rotation", "phase")
_LAYER_FIELDS = ("modes", "on_site", "potentials", "link")


@dataclass(frozen=True, eq=False)
class LayeredStates(QuantumStates):
    """States of on-site layers in rotated orbitals.

    Attributes:
        family: The name under which they are stored.
        members: The states.
        shares: The share of the halo's second-order energy that each is expected to add.
        symmetric: Whether they keep every symmetry that the roots must keep.
        step: If state ``k`` is ``V^(k+1)`` on one determinant, the time that ``V`` stands for.
            Their overlaps are then Toeplitz. But ``V`` need not commute with H, so they have no
            ``evolutions``.
        layers_per_step: The number of layers in one Trotter step of ``V``.
        model: The Hamiltonian whose steps those are. It serves planning, and is not stored.
    """

    family: str
    members: tuple[LayeredState, ...]
    shares: tuple[float, ...]
    symmetric: bool = True
    step: float | None = None
    layers_per_step: int = 1
    model: CoulombModel | None = None

    def __len__(self) -> int:
        return len(self.members)

    @property
    def keeps_sector(self) -> bool:
        return self.symmetric

    @property
    def is_tabulated(self) -> bool:
        return True

    @property
    def time_step(self) -> float | None:
        return self.step if self.members else None

    @property
    def trotter_steps(self) -> int | None:
        return len(self.members[0].layers) // self.layers_per_step if self.time_step else None

    @property
    def expected_shares(self) -> tuple[float, ...]:
        return self.shares

    def first(self, count: int) -> Self:
        return replace(self, members=self.members[:count], shares=self.shares[:count])

    def preparation(self, problem: Problem) -> Preparation:
        encoding = fermions_of(problem, self.family).encoding
        return LayeredPreparation(self.members, encoding, are_powers=self.step is not None)

    def amplitudes(self, problem: Problem, determinants: Determinants) -> NDArray[np.complex128]:
        encoding = fermions_of(problem, self.family).encoding
        strings = encoding.decode(determinants)
        columns = [layout.look_up(table, strings) for layout, table in self.tables()]
        return np.column_stack(columns) * encoding.signs(strings)[:, None]

    def tables(self) -> Iterator[tuple[StringTable, NDArray[np.complex128]]]:
        """Simulate the states.

        Returns:
            For each state, the bitstrings of its electron counts and its amplitudes on them.

        Raises:
            ResourceError: If there are too many bitstrings.
        """
        are_powers = self.step is not None
        for member in self.members[: 1 if are_powers else None]:
            strings = StringTable.of(member.filled)
            for table in strings.powers(member, len(self) if are_powers else 1):
                yield strings, table

    def trotterised(self, problem: Problem, strings: Determinants) -> NDArray[np.complex128]:
        if self.model is None or self.step is None:
            return super().trotterised(problem, strings)
        encoding, stride = fermions_of(problem, self.family).encoding, self.trotter_steps or 1
        occupations = encoding.decode(strings)
        signs = encoding.signs(occupations)
        start = signs * (locate(problem.reference, strings) >= 0)
        steps = self.model.confined_steps(occupations, start, self.step / stride)
        columns = list(islice(steps, stride - 1, stride * len(self), stride))
        return np.column_stack(columns) * signs[:, None]

    def ways_to_shorten(self) -> list[str]:
        steps = self.trotter_steps or 1
        return [f"fewer Trotter steps than {steps}"] if steps > 1 else []

    def fingerprint(self) -> object:
        layers = (layer for member in self.members for layer in member.layers)
        return self.family, len(self), [f"{np.abs(layer.on_site).sum():.5f}" for layer in layers]

    def pack(self) -> tuple[dict[str, Any], Arrays]:
        arrays: dict[str, Any] = {}
        for index, member in enumerate(self.members):
            own = {name: np.array(getattr(member, name)) for name in _STATE_FIELDS}
            coupled = any(layer.couplings is not None for layer in member.layers)
            stacked = {
                name: np.array([getattr(layer, name) for layer in member.layers])
                for name in (*_LAYER_FIELDS, *["couplings"] * coupled)
            }
            own |= {
                f"hops{spin}": network_rows(hops) for spin, hops in enumerate(member.hops or ())
            }
            arrays |= with_prefix(f"layered{index}", own | stacked)
        details = {"shares": self.shares, "symmetric": self.symmetric, "step": self.step}
        details["layers_per_step"] = self.layers_per_step
        return {"family": self.family, "layered": details}, arrays


class LayeredFamily(Family):
    """A family whose states are :class:`LayeredStates`."""

    def unpack(self, description: Mapping[str, Any], arrays: Arrays) -> LayeredStates:
        details = description["layered"]
        parts = (
            without_prefix(f"layered{index}", arrays) for index in range(description["num_states"])
        )
        members, shares = tuple(map(_unpacked_state, parts)), tuple(details["shares"])
        return LayeredStates(
            description["family"],
            members,
            shares,
            details["symmetric"],
            details["step"],
            details.get("layers_per_step", 1),
        )


def _unpacked_state(arrays: Arrays) -> LayeredState:
    couplings = arrays.get("couplings", [None] * len(arrays["link"]))
    rows = zip(*(arrays[name] for name in _LAYER_FIELDS), couplings, strict=True)
    layers = tuple(
        Layer(modes, on_site, mu, float(link), z) for modes, on_site, mu, link, z in rows
    )
    hops = tuple(network_of(arrays[name]) for name in ("hops0", "hops1") if name in arrays)
    phase = float(arrays["phase"])
    return LayeredState(arrays["filled"], layers, arrays["rotation"], phase, hops or None)


def has_a_qubit_per_mode(encoding: Encoding) -> bool:
    """Return whether an encoding is Jordan-Wigner's, in any order of the modes.

    Args:
        encoding: How a problem's qubits stand for occupations.

    Returns:
        True if each qubit holds the occupation of one mode, and none was removed.
    """
    return not len(encoding.removed) and bool((encoding.qubits.sum(axis=1) == 1).all())


def fermions_of(problem: Problem, family: str) -> Fermions:
    """Return the electrons behind a problem's qubits, from which a family builds its states.

    Args:
        problem: The problem.
        family: The family's name, for the error message.

    Returns:
        The integrals and their encoding.

    Raises:
        InputError: If the problem has no integrals, or its qubits are not Jordan-Wigner's.
    """
    fermions = problem.fermions
    if fermions is None or not has_a_qubit_per_mode(fermions.encoding):
        raise InputError(
            f"The states {family!r} need the integrals and Jordan-Wigner qubits. Solve a Problem, "
            "use from_problem with a JordanWignerMapper, or use the states 'krylov'."
        )
    return fermions


def fock_matrices(integrals: IntegralHamiltonian, filled: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Return a determinant's mean field ``h + J - K`` for each spin."""
    aa, ab, bb = integrals.two_body
    fock = integrals.one_body.copy()
    for spin, (same, mixed) in enumerate([(aa, ab), (bb, ab.transpose(2, 3, 0, 1))]):
        fock[spin] += (np.einsum("pqii->pqi", same) - np.einsum("piiq->pqi", same)) @ filled[spin]
        fock[spin] += np.einsum("pqii->pqi", mixed) @ filled[1 - spin]
    return fock
