"""How long the jobs of the default Aer take, worked out without simulating them.

The constants are seconds on one core of a 2.6 GHz Xeon. ``benchmarks/comparison_defaults.py`` puts
the estimates beside the times of real runs.
"""

from collections.abc import Hashable, Iterable

from qiskit_canoe.circuits.blocks import Block
from qiskit_canoe.circuits.interference import Circuits
from qiskit_canoe.circuits.states.protocol import QuantumStates
from qiskit_canoe.execution.jobs.aer_jobs import AerJobList, Simulation
from qiskit_canoe.execution.jobs.estimates import ExactRequest
from qiskit_canoe.execution.jobs.requests import Request
from qiskit_canoe.execution.primitives.checkpoints import Prefixes
from qiskit_canoe.execution.primitives.gate_fusion import fused_length
from qiskit_canoe.hamiltonians.problem import Problem
from qiskit_canoe.hamiltonians.symmetry.spin import count_states, electron_counts
from qiskit_canoe.measurement.overlaps.protocol import overlaps_of

# What one plain gate takes Aer for each amplitude. It varies most between machines and builds.
_SECONDS_PER_AMPLITUDE = 6e-9
# Each gate is built and fused once. It is then handed to Aer each time that its block is run.
_SECONDS_TO_BUILD_A_GATE = 4e-5
_SECONDS_TO_HAND_OVER_A_GATE = 1.2e-5
# A call of Aer has a fixed cost, and copies its statevector in about the time of a few gates.
_SECONDS_PER_CALL = 4e-3
_GATES_PER_CALL = 8
_SECONDS_PER_JOB = 3e-4
# Selecting, planning and solving take about this long on problems whose circuits take under 1 s.
_SECONDS_PER_RUN = 0.15
# A histogram's time grows with its shots and with the distinct outcomes that they give. Each of its
# jobs also passes over every outcome that is possible.
_SECONDS_PER_SHOT = 2e-8
_SECONDS_PER_OUTCOME = 4e-7
_SECONDS_PER_POSSIBLE_OUTCOME = 8e-8
# For each bitstring of the states, a Pauli term takes one lookup and at most one product a state.
_SECONDS_PER_LOOKUP = 2e-9
_SECONDS_PER_PRODUCT = 5e-10
# What Aer's own Sampler takes for a shot. Only shadows need it.
SECONDS_PER_SAMPLED_SHOT = 4e-6
MAX_PRICED_WIDTH = 200
"""Wider circuits are priced at this width, which keeps ``2**width`` within the range of a float."""


def aer_seconds(
    job_list: AerJobList, seconds_per_amplitude: float = _SECONDS_PER_AMPLITUDE
) -> float:
    """Estimate the time of the jobs that run on the default Aer.

    Args:
        job_list: The jobs. Those for a primitive of the user's are not counted.
        seconds_per_amplitude: What one plain gate takes for each amplitude. By default it is the
            time on a typical core.

    Returns:
        The seconds that they take.
    """
    store, clock = job_list.store, _Clock(seconds_per_amplitude)
    problem, in_sector = store.experiment.problem, store.experiment.states.keeps_sector
    strings = _most_strings(problem, in_sector)
    with_probe = _most_strings(
        problem, in_sector and overlaps_of(store.experiment.settings).stays_in_sector
    )
    per_term = _SECONDS_PER_LOOKUP + _SECONDS_PER_PRODUCT * job_list.num_tested_states
    simulations: dict[Simulation, None] = {}
    branches: tuple[Simulation, ...] = ()
    num_terms: dict[tuple, int] = {}
    total = _SECONDS_PER_RUN
    for request, chunks in zip(job_list.requests, job_list.num_chunks, strict=True):
        if not store.endpoints[request.kind].is_default_aer:
            continue
        if job_list.branches(request) is not branches:
            branches = job_list.branches(request)
            simulations.update(dict.fromkeys(branches))
        total += chunks * _SECONDS_PER_JOB
        if not isinstance(request, ExactRequest):
            total += clock.sampling(request, chunks, strings)
            total += chunks * with_probe * _SECONDS_PER_POSSIBLE_OUTCOME
            continue
        terms = len(range(len(request.operator))[request.terms])
        if job_list.reads_elements(request):
            num_terms[request.parts[0][0].operator, request.terms.start] = terms
        else:
            total += clock.call(request.width, terms * len(request.parts))
    return total + clock.simulating(simulations) + sum(num_terms.values()) * strings * per_term


def seconds_for_states(problem: Problem, states: QuantumStates) -> float:
    """Estimate how long a typical core takes to simulate some states, without measuring them.

    Args:
        problem: The problem that the states belong to.
        states: The quantum states.

    Returns:
        The seconds that their gates take.
    """
    circuits = Circuits(problem, states)
    simulations = ((circuits.state(index), problem.num_qubits) for index in range(len(states)))
    return _Clock(_SECONDS_PER_AMPLITUDE).simulating(simulations)


class _Clock:
    """Prices Aer's work at one speed."""

    def __init__(self, seconds_per_amplitude: float) -> None:
        self._seconds_per_amplitude = seconds_per_amplitude

    def call(self, width: int, gates: float) -> float:
        """Return the seconds of one call of Aer, with so many plain gates."""
        each = self._seconds_per_amplitude * 2.0 ** min(width, MAX_PRICED_WIDTH)
        passes = (gates + _GATES_PER_CALL) * each
        return _SECONDS_PER_CALL + gates * _SECONDS_TO_HAND_OVER_A_GATE + passes

    def simulating(self, simulations: Iterable[Simulation]) -> float:
        """Return the seconds of some circuits, counting a shared beginning once."""
        prefixes, done = Prefixes(), set()
        lengths: dict[Hashable, float] = {}
        total = 0.0
        for blocks, width in simulations:
            for number, segment in prefixes.of(blocks, width):
                if number in done:
                    continue
                done.add(number)
                for block in segment:
                    if block.key not in lengths:
                        lengths[block.key] = _length(block)
                        total += block.num_gates * _SECONDS_TO_BUILD_A_GATE
                total += self.call(width, sum(lengths[block.key] for block in segment))
        return total

    def sampling(self, request: Request, chunks: int, strings: float) -> float:
        """Return the seconds that a histogram takes once its state is known."""
        if hasattr(request, "bases"):  # a shadow, each of whose bases is a circuit of its own
            rotations = chunks * request.rows * self.call(request.width, 4 * request.width)
            return rotations + request.executions * SECONDS_PER_SAMPLED_SHOT
        outcomes = chunks * min(request.shots / chunks, strings)
        drawing = request.shots * _SECONDS_PER_SHOT + outcomes * _SECONDS_PER_OUTCOME
        return self.call(request.width, 2) + drawing


def _length(block: Block) -> float:
    part, scale = block.excerpt
    return fused_length(part) * scale


def _most_strings(problem: Problem, in_sector: bool) -> float:
    """Return how many bitstrings of a state may have an amplitude."""
    fermions = problem.fermions
    if fermions is None or not in_sector or problem.num_qubits > MAX_PRICED_WIDTH:
        return 2.0 ** min(problem.num_qubits, MAX_PRICED_WIDTH)
    size = fermions.integrals.num_orbitals
    alpha, beta = electron_counts(fermions.encoding.decode(problem.reference), size)[0].tolist()
    return float(count_states(size, (alpha, beta)))
