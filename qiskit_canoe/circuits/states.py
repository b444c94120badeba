"""The quantum basis states, as plain descriptions that circuits and the emulator both read."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

Formula = Literal["pauli", "double-factorized"]
KrylovStart = Literal["reference", "classical"]


@dataclass(frozen=True)
class KrylovStates:
    """The states ``exp(-i t (H - E_ref))|reference>``, where ``E_ref`` is the reference's energy.

    Circuits cut the gap between neighbouring times into equal second-order Trotter steps. With
    ``V_j`` for gap ``j``, state ``k`` is ``V_0 V_1 ... V_k |reference>``: the shared factors act
    last, so a Hadamard test need not control them. A step damps each excitation that it would
    otherwise overdrive (see ``PauliFormula``). The emulator evolves exactly.

    Attributes:
        times: Distinct non-zero times, in inverse hartree.
        max_step: The longest Trotter step.
        formula: How one step is built.
        prune: Terms below this size are left out of the evolution, never out of H.
        starts: If not empty, the basis state that each state evolves from, in place of the
            reference. States of equal time then follow one another, and share their factors.
        superposition: If not empty, the normalised state that evolves in place of the reference,
            as pairs of a basis state and its real amplitude. The first amplitude is positive.
    """

    times: tuple[float, ...]
    max_step: float
    formula: Formula = "pauli"
    prune: float = 0.0
    starts: tuple[int, ...] = ()
    superposition: tuple[tuple[int, float], ...] = ()

    def __len__(self) -> int:
        return len(self.times)

    @property
    def gaps(self) -> tuple[float, ...]:
        """The time from each state's predecessor, the reference for the first."""
        return tuple(np.diff(self.times, prepend=0.0).tolist())

    @property
    def steps(self) -> tuple[int, ...]:
        """The Trotter steps in each gap."""
        counts = (max(1, int(np.ceil(abs(gap) / self.max_step - 1e-9))) for gap in self.gaps)
        return tuple(count if gap else 0 for count, gap in zip(counts, self.gaps, strict=True))

    @property
    def evenly_spaced(self) -> bool:
        """Whether state ``k`` is ``V^(k+1)|reference>``, which makes the overlaps Toeplitz."""
        one_start = len(set(self.starts)) <= 1
        return one_start and bool(np.allclose(self.gaps, self.gaps[:1], rtol=1e-12, atol=0))


@dataclass(frozen=True)
class CircuitStates:
    """The states ``circuit|0...0>``, global phase included."""

    circuits: tuple[QuantumCircuit, ...]

    def __len__(self) -> int:
        return len(self.circuits)


QuantumStates = KrylovStates | CircuitStates
