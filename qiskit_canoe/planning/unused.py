"""The settings that a user gave and that the run will not read. Each is warned of."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import fields

from qiskit_canoe.core.doubts import warn_unused
from qiskit_canoe.routes.protocol import route_of
from qiskit_canoe.settings import EVOLUTION, Settings
from qiskit_canoe.states.protocol import family_of

_CLASSICAL = {"num_determinants", "determinants", "num_roots", "spin", "orbitals", "seed"}
_STATES = {"num_quantum_states", "quantum_states"}


def warn_of_unused(given: Settings, filled: Settings) -> None:
    """Compare the settings as ``given`` with what they are once the defaults are ``filled`` in."""
    unread = set(given.given())
    for names, reason in _unread(filled):
        warn_unused(sorted(unread.intersection(names)), reason)
        unread.difference_update(names)


def _unread(settings: Settings) -> Iterator[tuple[Iterable[str], str]]:
    if settings.num_quantum_states == 0 or settings.quantum_states == ():
        quantum = {field.name for field in fields(settings)} - _CLASSICAL - _STATES
        yield quantum, "there is no quantum state"
    yield EVOLUTION - family_of(settings).reads, "only other families of states read such settings"
    if settings.shots == math.inf:
        noisy = "precision", "target_error", "overlaps", "batch_size"
        yield noisy, "infinite shots have no noise"
    if not route_of(settings).uses_estimator:
        yield ["precision"], f"the {settings.quantum_block} block takes no Hadamard test with noise"
    if settings.overlaps != "uniform":
        yield ["batch_size"], "only the uniform overlaps have batches"
    if not settings.drops_directions:
        yield ["rank_tol"], f"the {settings.solver} solver drops no direction"
