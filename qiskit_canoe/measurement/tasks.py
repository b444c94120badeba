"""The units of measurement, and the records that answer them. States count from 0."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.hamiltonians.determinants import Determinants

LEAST_SHOTS_PER_CIRCUIT = 2
"""The fewest shots from which a variance can be estimated."""

UNEVOLVED = -1
"""In place of a state's index: the reference itself, whose known amplitudes check the device."""


@dataclass(frozen=True)
class HistogramTask:
    """Shots of one circuit, with the system read in the computational basis.

    ``X`` and ``Y`` prepare ``(|0>|state> + |1>|probe>)/sqrt(2)`` and read the ancilla after H, or
    after S-dagger then H. For amplitudes ``a`` of the state and ``b`` of the probe, outcome 0 has
    probability ``|a + b|^2 / 4`` in ``X`` and ``|a - ib|^2 / 4`` in ``Y``. ``Z`` samples the state
    alone. ``shadow`` reads ``(|state> + |0...0>)/sqrt(2)`` in a fresh random Pauli basis each shot.

    ``round`` tells apart repeats, which must be statistically independent. ``twirl`` tells apart
    circuits that differ only in the signs of their coherent errors; 0 is the plain one.
    """

    state: int
    basis: Literal["X", "Y", "Z", "shadow"]
    probe: int | None
    shots: int
    round: int = 0
    twirl: int = 0


@dataclass(frozen=True)
class HadamardTask:
    """A Hadamard test of one real number of the quantum block.

    Attributes:
        bra: The index of the state on the left, which is at most ``ket``.
        ket: The index of the state on the right.
        operator: ``H`` for ``<bra|H - E_ref|ket>``, where ``E_ref`` is the reference's energy, or
            ``S`` for ``<bra|ket>``.
        part: The part of that complex number to measure.
        precision: The standard error that is wanted.
        round: The round of measurement. Repeats in different rounds must be independent.
        folds: How many times each gate is run. This changes only the device's errors.
    """

    bra: int
    ket: int
    operator: Literal["H", "S"]
    part: Literal["real", "imag"]
    precision: float
    round: int = 0
    folds: int = 1


@dataclass(frozen=True, eq=False)
class Histogram:
    """The counts of a :class:`HistogramTask`.

    Attributes:
        task: What was asked for.
        outcomes: Distinct system bitstrings. A shadow of ``n`` qubits has one word per outcome:
            the results, then ``n`` bits for "read in X or Y", then ``n`` bits for "read in Y".
        counts: Shape ``(len(outcomes), 2)``, by ancilla outcome; column 0 if there is no ancilla.
        shots: The shots really taken. The emulator keeps only the bitstrings that the solver reads,
            so its counts may add up to fewer.
    """

    task: HistogramTask
    outcomes: Determinants
    counts: NDArray[np.int64]
    shots: int


@dataclass(frozen=True)
class HadamardEstimate:
    """The answer to a :class:`HadamardTask`, and the shots that a device needs for it."""

    task: HadamardTask
    value: float
    std_error: float
    shots: int


Task = HistogramTask | HadamardTask
Record = Histogram | HadamardEstimate
