"""The settings that a user left open, as the family and then the backend decide them."""

from qiskit_canoe.backends.protocol import Backend
from qiskit_canoe.errors import InputError, ResourceError
from qiskit_canoe.estimation.tasks import MAX_SHADOW_QUBITS
from qiskit_canoe.problem import Problem
from qiskit_canoe.settings import Settings
from qiskit_canoe.states.protocol import family_of


def with_defaults(settings: Settings, problem: Problem, backend: Backend) -> Settings:
    """Fill in the shots, the overlaps and the route, and refuse what cannot run."""
    settings = backend.with_family(settings, problem)
    settings = backend.with_defaults(family_of(settings).with_defaults(settings))
    if settings.max_device_seconds and not backend.on_hardware:
        raise InputError(
            "max_device_seconds limits the time on a device, and this run has none. Leave it out, "
            "or name a backend such as 'fake_fez' or 'ibm_fez'."
        )
    if settings.overlaps == "shadow" and problem.num_qubits > MAX_SHADOW_QUBITS:
        raise ResourceError(
            f"Classical shadows are limited to {MAX_SHADOW_QUBITS} qubits, as their cost grows as "
            f"3^n, and this problem has {problem.num_qubits}. Use the weighted overlaps."
        )
    if settings.overlaps == "shadow" and not problem.reference.any():
        raise InputError(
            "Classical shadows interfere each state with the all-zero string, which is the "
            "reference here. Use the weighted overlaps."
        )
    return settings
