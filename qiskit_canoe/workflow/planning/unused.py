"""Warnings about the settings that a user gave and that the run will not read."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import fields

from qiskit_canoe._utils.warning_log import warn_unused
from qiskit_canoe.circuits.states.protocol import family_of
from qiskit_canoe.measurement.overlaps.protocol import overlaps_of
from qiskit_canoe.measurement.routes.protocol import route_of
from qiskit_canoe.settings import EVOLUTION, Settings

# These settings shape a run even if it has no quantum state.
_CLASSICAL = {"num_determinants", "determinants", "num_roots", "spin", "orbitals", "seed"}
_STATES = {"num_quantum_states", "quantum_states"}


def warn_of_unused(given: Settings, filled: Settings) -> None:
    """Warn once of each ``given`` setting that has no effect, given the ``filled`` defaults."""
    remaining = set(given.given())
    for names, reason in _unread(filled):
        warn_unused(sorted(remaining.intersection(names)), reason)
        remaining.difference_update(names)


def _unread(settings: Settings) -> Iterator[tuple[Iterable[str], str]]:
    """Yield each group of settings that this run ignores, with the reason."""
    if settings.num_quantum_states == 0 or settings.quantum_states == ():
        quantum = {field.name for field in fields(settings)} - _CLASSICAL - _STATES
        yield quantum, "there is no quantum state"
    yield EVOLUTION - family_of(settings).reads, "only other families of states read such settings"
    if settings.shots == math.inf:
        noisy = "precision", "target_error", "overlaps", "batch_size"
        yield noisy, "infinite shots have no noise"
    if not route_of(settings).uses_estimator:
        yield ["precision"], f"the {settings.quantum_block} route takes no Hadamard test with noise"
    if "batch_size" not in overlaps_of(settings).reads:
        yield ["batch_size"], "only the uniform overlaps have batches"
    if not settings.drops_directions:
        yield ["rank_tol"], f"the {settings.solver} solver drops no direction"
