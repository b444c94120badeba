"""Any device with fixed couplings, real or not, and the defaults that its noise calls for."""

import math
from collections.abc import Hashable
from dataclasses import replace
from typing import cast

import numpy as np

from qiskit_canoe._utils.warning_log import warn
from qiskit_canoe.circuits.states.layered import LayeredStates
from qiskit_canoe.execution.backends.access import Access
from qiskit_canoe.execution.backends.primitives import PrimitiveBackend
from qiskit_canoe.execution.jobs.circuit_cost import CircuitCost
from qiskit_canoe.execution.primitives.chips import is_wired
from qiskit_canoe.execution.primitives.endpoint import backend_of
from qiskit_canoe.execution.primitives.seeding import comes_from
from qiskit_canoe.measurement.experiment import Budget, Experiment
from qiskit_canoe.measurement.hadamard.scheme import LEAST_CONTRAST
from qiskit_canoe.measurement.routes.protocol import route_of
from qiskit_canoe.measurement.sizing import LEAST_SHOTS, Forecast
from qiskit_canoe.measurement.tasks import HistogramTask
from qiskit_canoe.warnings import DeviceNoiseWarning

_DEFAULT_SECONDS = 300  # half of what IBM's Open plan grants in 28 days
# A run is warned of if noise is expected to leave less than this share of the quantum states' gain.
# The threshold decides only the warning, and changes no result.
_LEAST_GAIN = 0.2
# The circuits of Hadamard tests grow as the square of the states, and each takes its share of the
# shots. With up to this many shots, a device keeps at most this many states: in rehearsals of
# Hubbard and hydrogen chains, six end hardly lower. It is tuned.
_SHOTS_FOR_FEW_POWERS = 1e7
_FEW_POWERS = 4


class DeviceBackend(PrimitiveBackend):
    """Runs circuits that are routed for a chip."""

    on_hardware = True
    default_overlaps = "product"
    default_total_shots = 10**6  # At 250 microseconds a shot, this is about _DEFAULT_SECONDS.

    def __init__(self, access: Access, seed: int | None) -> None:
        super().__init__(access, seed)
        self._first_costs: dict[Hashable, list[CircuitCost]] = {}

    @classmethod
    def claims(cls, access: Access) -> bool:
        chips = access.chip, *map(backend_of, access.cores)
        parts = access.session, *access.cores
        return any(map(is_wired, chips)) or any(comes_from(p, "qiskit_ibm_runtime") for p in parts)

    def sized(self, experiment: Experiment) -> Experiment:
        states, shots = experiment.states, experiment.settings.given_shots
        tests = experiment.tests
        if states.expected_shares and experiment.probes:
            is_tested = _tests_powers(experiment)
            costs = (self._costs_of_powers if is_tested else self._histogram_costs)(experiment)
            count, shots = self._sizes(experiment, costs)
            states = states.first(count)
            tests = replace(tests, contrasts=np.exp([-each.decay for each in costs[:count]]))
        shots = LEAST_SHOTS if shots is None else shots
        settings = experiment.settings.or_else(shots=shots)
        return replace(
            experiment, settings=settings, states=states, budget=Budget(shots), tests=tests
        )

    def _histogram_costs(self, experiment: Experiment) -> list[CircuitCost]:
        """Return the cost of one shot of each state's histogram."""
        tasks = [HistogramTask(state, "X", 0, 1) for state in range(len(experiment.states))]
        job_list = self.job_list(experiment, tasks)
        return [job_list.store.circuit_cost(request) for request in job_list.requests]

    def _costs_of_powers(self, experiment: Experiment) -> list[CircuitCost]:
        """Extend the costs of the first two powers of a step, which hold for any length of it."""
        states = cast(LayeredStates, experiment.states).first(2)
        depths = tuple(len(member.layers) for member in states.members)
        key = experiment.problem.hamiltonian, experiment.overlaps, states.family, depths
        if key not in self._first_costs:
            self._first_costs[key] = self._histogram_costs(replace(experiment, states=states))
        costs = self._first_costs[key]
        step = costs[-1].plus(costs[0], -1)
        return [costs[0].plus(step, power) for power in range(len(experiment.states))]

    def _sizes(self, experiment: Experiment, sizes: list[CircuitCost]) -> tuple[int, float]:
        """Return the number of states and the shots. Open ones are chosen from the calibration."""
        settings, shots = experiment.settings, experiment.settings.given_shots
        contrasts = [math.exp(-size.decay) for size in sizes]
        forecast = Forecast.of(experiment, contrasts)
        # Hadamard tests take many times the histograms' shots.
        seconds = 0 if route_of(settings).uses_estimator else _DEFAULT_SECONDS
        seconds_per_shot = self.endpoints["sampler"].billing.delay + max(
            size.seconds for size in sizes
        )
        most = max(LEAST_SHOTS, (settings.max_device_seconds or seconds) / seconds_per_shot)
        count = settings.num_quantum_states or (
            _powers_to_test(contrasts, shots or most)
            if _tests_powers(experiment)
            else forecast.num_states(shots or most)
        )
        if shots is None:
            shots = forecast.shots(count, most, spare=not settings.target_error)
        tried = most if settings.max_device_seconds and not settings.given_shots else shots
        if forecast.gain(count, tried) < _LEAST_GAIN * forecast.shares[:count].sum():
            warn(
                f"With {tried:.2g} shots on this device, noise is expected to hide over "
                f"{1 - _LEAST_GAIN:.0%} of what the quantum states could add. Use more shots, or a "
                "smaller active space.",
                DeviceNoiseWarning,
            )
        return count, shots


def _powers_to_test(contrasts: list[float], shots: float) -> int:
    """Count the states that can be corrected, and that the shots can pay for.

    Further shots go in equal measure to more tests, and to more shots for each.
    """
    affordable = round(_FEW_POWERS * max(shots / _SHOTS_FOR_FEW_POWERS, 1) ** 0.25)
    return max(1, sum(each >= LEAST_CONTRAST for each in contrasts[:affordable]))


def _tests_powers(experiment: Experiment) -> bool:
    """Tell whether the states are powers of one step, and go through Hadamard tests.

    Such states gain most off the support, which the forecast from the halo does not see. So those
    are kept that can be corrected, and rehearsals may then drop some.
    """
    return bool(experiment.states.time_step and route_of(experiment.settings).uses_estimator)
