"""Hadamard tasks as Estimator PUBs whose ``precision`` means hartree on every Estimator."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import Target

from qiskit_canoe.circuits.blocks import Blocks
from qiskit_canoe.core.arrays import Arrays
from qiskit_canoe.estimation.experiment import Experiment
from qiskit_canoe.estimation.hadamard_cost import OVERLAP_COST, Grouping, HadamardCost
from qiskit_canoe.estimation.tasks import HadamardEstimate, HadamardTask
from qiskit_canoe.jobs.requests import Request
from qiskit_canoe.primitives.endpoint import Kind
from qiskit_canoe.primitives.transpilation import Compiled
from qiskit_canoe.states.interference import Circuits

_FEW_SHOTS = 64  # twirling rounds fewer up to this
_MANY_SHOTS = 2048  # twirling splits these into enough variants to compare
_CLEAR_EXCESS = 2.5
_SLICE_TERMS = 128
_MAX_SLICES = 64
# The ket is on ancilla 0, so Y gives the imaginary part of <ket|O|bra>.
_ANCILLA = {"real": SparsePauliOp("X"), "imag": SparsePauliOp("Y", -1)}


@dataclass(frozen=True, eq=False, kw_only=True)
class ExactRequest(Request):
    """All tasks of one circuit, for an Estimator that adds Gaussian noise to exact values.

    Each observable is divided by its precision, and the PUB asks for a precision of 1.

    Attributes:
        operator: On the system qubits.
        terms: Those of its terms that this request measures.
        parts: Each task, and the precision wanted here.
    """

    kind: ClassVar[Kind] = "estimator"

    operator: SparsePauliOp
    terms: slice
    parts: tuple[tuple[HadamardTask, float], ...]

    @property
    def executions(self) -> int:
        """None: nothing is sampled."""
        return 0

    def pub(self, compiled: Compiled, target: Target | None) -> tuple:
        """Return the circuit, one observable a task, no parameters, and the precision."""
        observables = [
            _placed(_with_ancilla(self.operator[self.terms], task) / precision, compiled)
            for task, precision in self.parts
        ]
        return compiled.circuit, observables, None, 1.0

    def reduce(self, result: Any) -> Arrays:
        """Return each task's value and variance."""
        precisions = np.array([precision for _, precision in self.parts])
        return {"values": result.data.evs * precisions, "variances": precisions**2}


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupRequest(Request):
    """One qubit-wise commuting group of one task, for an Estimator that takes shots.

    The errors that Estimators report ignore how the terms of a group cancel. So the PUB also asks
    for the group's square, which the same shots give, and the variance is computed from that.

    Attributes:
        operator: The group, on the system qubits.
        task: The task.
        spread: The expected standard deviation of one shot. The group is divided by it.
        extrapolated: Whether error mitigation makes the error larger than the shot noise.
    """

    kind: ClassVar[Kind] = "estimator"

    operator: SparsePauliOp
    task: HadamardTask
    spread: float
    extrapolated: bool

    @property
    def shows_repeats(self) -> bool:
        """Whether the group has terms enough that two estimates never agree by chance."""
        return len(self.operator) > 4

    def pub(self, compiled: Compiled, target: Target | None) -> tuple:
        """Return the circuit, the group and its square, no parameters, and the precision."""
        observable = _with_ancilla(self.operator / self.spread, self.task)
        square = observable.compose(observable).simplify(atol=1e-14)
        # Estimators round 1/precision^2 up.
        precision = (self.shots - 0.01) ** -0.5
        placed = [_placed(each, compiled) for each in (observable, square)]
        return compiled.circuit, placed, None, precision

    def reduce(self, result: Any) -> Arrays:
        """Return the group's value and variance."""
        mean, square = result.data.evs
        variance = self._variance(result, square - mean**2)
        return {
            "values": np.array([mean * self.spread]),
            "variances": np.array([variance * self.spread**2]),
        }

    def _variance(self, result: Any, of_one_shot: float) -> float:
        """Return the variance of the mean.

        The runtime's errors all lack the covariance of terms, so only their ratios are used.
        """
        data, reported = result.data, float(result.data.stds[0]) ** 2
        # If a rare outcome did not come up, the sample's variance is 0 but the true one is not.
        variance = max(of_one_shot, 1 / self.shots) / max(self.shots - 1, 1)
        if "ensemble_stds_noise_factors" in data:
            unamplified = float(data.ensemble_stds_noise_factors[0][0]) ** 2
            return variance * max(reported / unamplified, 1.0) if unamplified else variance
        if "ensemble_standard_error" in data:
            # Coherent errors make twirled variants differ by more than their shot noise.
            pooled = float(data.ensemble_standard_error[0]) ** 2
            if self.shots >= _MANY_SHOTS and reported > _CLEAR_EXCESS * pooled > 0:
                variance *= reported / pooled
        elif "shots" not in result.metadata:  # it may have added Gaussian noise, to the square too
            return max(reported, 1 / self.shots)
        return max(variance, reported) if self.extrapolated else variance

    def repeats(self, first: Arrays, second: Arrays) -> bool:
        """Return whether the two values are the same."""
        return self.shows_repeats and bool(first["values"][0] == second["values"][0])


class HadamardTests:
    """The Hadamard tests of one experiment."""

    def __init__(self, experiment: Experiment, circuits: Circuits) -> None:
        self._experiment, self._circuits = experiment, circuits

    @cached_property
    def _groups(self) -> Grouping:
        return self._experiment.tests.groups(self._experiment.problem)

    @cached_property
    def _pauli_sum(self) -> SparsePauliOp:
        return self._experiment.tests.pauli_sum(self._experiment.problem)

    @cached_property
    def _group_operators(self) -> list[SparsePauliOp]:
        return self._groups.operators()

    def exact_requests(
        self, tasks: Mapping[int, tuple[str, HadamardTask]], *, sliced: bool
    ) -> Iterator[Request]:
        """Yield one request a circuit; ``tasks`` maps positions to names and tasks.

        Aer's Estimator takes time quadratic in the number of terms. Where a circuit is simulated
        only once however often it is asked for, ``sliced`` cuts H into several requests.
        """
        by_circuit: dict[tuple, list[int]] = defaultdict(list)
        for position, (_, task) in tasks.items():
            if self._known_value(task) is None:
                by_circuit[task.bra, task.ket, task.operator].append(position)
        for positions in by_circuit.values():
            names, shared = zip(*(tasks[position] for position in positions), strict=True)
            blocks, width = self._circuit(shared[0])
            whole = self._identity if shared[0].operator == "S" else self._pauli_sum
            count = min(_MAX_SLICES, math.ceil(len(whole) / _SLICE_TERMS)) if sliced else 1
            for index in range(count):
                yield ExactRequest(
                    name=f"{' '.join(names)} slice {index}",
                    tasks=tuple(positions),
                    blocks=blocks,
                    width=width,
                    shots=1,
                    operator=whole,
                    terms=slice(index, None, count),
                    parts=tuple((task, task.precision / math.sqrt(count)) for task in shared),
                )

    def group_requests(
        self, tasks: Mapping[int, tuple[str, HadamardTask]], *, extrapolated: bool
    ) -> Iterator[Request]:
        """Yield one request a task and group, with shots in proportion to the group's spread."""
        open_tasks = {at: each for at, each in tasks.items() if self._known_value(each[1]) is None}
        wanted = [
            self._cost(task).split(self.shots_needed(task)) for _, task in open_tasks.values()
        ]
        shots = iter(_in_few_sizes(np.concatenate(wanted)) if wanted else ())
        for position, (name, task) in open_tasks.items():
            blocks, width = self._circuit(task)
            operators = [self._identity] if task.operator == "S" else self._group_operators
            for index, operator in enumerate(operators):
                # A group that vanishes on the guess need not vanish on the states.
                least = 0.01 * np.linalg.norm(operator.coeffs)
                yield GroupRequest(
                    name=f"{name} group {index}",
                    tasks=(position,),
                    blocks=blocks
                    if task.operator == "S"
                    else blocks + self._groups.rotation(index),
                    width=width,
                    shots=next(shots),
                    operator=operator,
                    task=task,
                    spread=float(max(self._cost(task).spreads[index], least)),
                    extrapolated=extrapolated,
                )

    def shots_needed(self, task: HadamardTask) -> int:
        """Return the shots that a device needs for a task."""
        known = self._known_value(task) is not None
        return 0 if known else self._cost(task).shots_for(task.precision)

    def merge(
        self, task: HadamardTask, parts: Sequence[tuple[float, float, float]], shots: int
    ) -> HadamardEstimate:
        """Add up values and variances, each with its chunk's share of its request's shots."""
        value = (self._known_value(task) or 0.0) + sum(share * value for value, _, share in parts)
        variance = sum(share**2 * variance for _, variance, share in parts)
        return HadamardEstimate(task, value, math.sqrt(variance), shots or self.shots_needed(task))

    @property
    def _identity(self) -> SparsePauliOp:
        return SparsePauliOp("I" * self._circuits.num_qubits)

    def _cost(self, task: HadamardTask) -> HadamardCost:
        return OVERLAP_COST if task.operator == "S" else self._experiment.test_cost

    def _known_value(self, task: HadamardTask) -> float | None:
        if task.bra == task.ket and (task.operator == "S" or task.part == "imag"):
            return float(task.part == "real")
        return 0.0 if task.operator == "H" and not len(self._groups) else None

    def _circuit(self, task: HadamardTask) -> tuple[Blocks, int]:
        width = self._circuits.num_qubits
        if task.bra == task.ket:
            return self._circuits.state(task.ket), width
        overlap_only = task.operator == "S"
        return self._circuits.hadamard(task.bra, task.ket, overlap_only=overlap_only), width + 1


def _in_few_sizes(wanted: NDArray[np.float64]) -> list[int]:
    """Round shots to powers of two, and keep their sum. All PUBs of a job take equal shots."""
    total = round(wanted.sum())
    if len(wanted) * _FEW_SHOTS <= total / 4:
        above = np.maximum(wanted - _FEW_SHOTS, 0)
        wanted = _FEW_SHOTS + above * (total - len(wanted) * _FEW_SHOTS) / above.sum()
    shots = [1 << int(each).bit_length() - 1 for each in wanted]
    spare = total - sum(shots)
    for index in np.argsort(shots / wanted, kind="stable"):
        if shots[index] <= spare:
            spare, shots[index] = spare - shots[index], 2 * shots[index]
    if spare > total / 200:
        shots[int(np.argmax(wanted - shots))] += spare
    return shots


def _with_ancilla(operator: SparsePauliOp, task: HadamardTask) -> SparsePauliOp:
    return operator if task.bra == task.ket else _ANCILLA[task.part].tensor(operator)


def _placed(operator: SparsePauliOp, compiled: Compiled) -> SparsePauliOp:
    real = SparsePauliOp(operator.paulis, operator.coeffs.real)
    return real.apply_layout(list(compiled.positions), compiled.circuit.num_qubits)
