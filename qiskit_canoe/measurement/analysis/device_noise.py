"""Deciding what to do with a measured quantum block that a device's noise has biased.

The block is corrected where it can be, and an estimate of the bias that is left joins its noise.
The same counts are also solved by the route ``amplitudes``, whose energy no noise can push below
the exact one. That solution is taken if the block gains nothing, or if the block's energy plus
error bar is clearly higher.
"""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

import numpy as np

from qiskit_canoe._utils.warning_log import collected, reissue, warn
from qiskit_canoe.bounds import CHEMICAL_ACCURACY
from qiskit_canoe.measurement.analysis.coherent_errors import distortions, negative_weight, widened
from qiskit_canoe.measurement.analysis.diagnostics import diagnostics_of
from qiskit_canoe.measurement.analysis.extrapolation import corrected
from qiskit_canoe.measurement.experiment import Experiment, Measurements
from qiskit_canoe.measurement.routes.amplitudes import AmplitudesRoute
from qiskit_canoe.measurement.routes.protocol import route_of
from qiskit_canoe.solvers.blocks import HybridBasis, Root
from qiskit_canoe.warnings import DeviceNoiseWarning

# The route that was asked for is kept unless the other is better by more than this: chemical
# accuracy for the energy, and as much again for the error bar.
_TOLERATED_EXCESS = 2 * CHEMICAL_ACCURACY


class _HasRoots(Protocol):
    @property
    def roots(self) -> list[Root]: ...


Solved = TypeVar("Solved", bound=_HasRoots)


def solve_despite_noise(
    experiment: Experiment,
    measurements: Measurements,
    basis: HybridBasis,
    solve: Callable[[HybridBasis], Solved],
) -> tuple[Solved, bool]:
    """Solve with a measured block, or from the amplitudes where noise makes that the better.

    If the block is biased, a ``DeviceNoiseWarning`` says which of the two was done.

    Args:
        experiment: The experiment that was measured.
        measurements: What the circuits gave.
        basis: The basis with the measured block, not yet corrected.
        solve: The function that solves a basis. It may be called twice.

    Returns:
        What ``solve`` returned for the basis that was chosen, and whether that basis has a bias.
    """
    diagnostics = diagnostics_of(experiment, measurements.records)
    contrasts = np.array([contrast or 0.0 for contrast in diagnostics.contrasts])
    sizes = distortions(experiment, measurements.records)
    has_tests = route_of(experiment.settings).uses_estimator
    decayed = has_tests and bool(experiment.tests.folds or diagnostics.noisy)
    correctable = bool(experiment.tests.folds and contrasts.all())
    if decayed and correctable:
        basis, sizes = corrected(experiment, measurements, basis, contrasts), sizes / contrasts
    # An overlap is off by the sum of two distortions.
    sizes = np.maximum(sizes, negative_weight(basis) / 2)
    if not (decayed or sizes.any()):
        return solve(basis), False

    finding = f"Device noise biases the quantum block {experiment.settings.quantum_block!r}."
    with collected() as about_amplitudes:
        fallback = solve(AmplitudesRoute().basis(experiment, measurements))
    reason = "was measured with no means to correct it"
    if correctable or not decayed:
        if sizes.any():
            basis = widened(experiment, basis, sizes)
            finding += f" Its checks show systematic errors of {sizes.max():.1e} in a state."
        with collected() as about_block:
            whole = solve(basis)
        reason = _reason_to_fall_back(whole.roots, fallback.roots)
    if reason:
        warn(
            f"{finding} The block {reason}, so it was set aside and comes from the amplitudes. "
            "Ask for the quantum block 'amplitudes' to spend every shot on them.",
            DeviceNoiseWarning,
        )
        reissue(about_amplitudes)
        return fallback, False
    reissue(about_block)
    remedy = "It was corrected, and the" if decayed else "The"
    warn(
        f"{finding} {remedy} error bar includes an estimate of the bias that is left, which may "
        "have either sign. The quantum block 'amplitudes' has no such bias.",
        DeviceNoiseWarning,
    )
    return whole, True


def _reason_to_fall_back(from_block: Sequence[Root], from_amplitudes: Sequence[Root]) -> str:
    """Return why the roots from the amplitudes are the better ones, or "" if they are not."""
    for whole, fallback in zip(from_block, from_amplitudes, strict=True):
        if fallback.is_hybrid and not whole.is_hybrid:
            return "gained nothing"
        excess = whole.energy + whole.std_error - fallback.energy - fallback.std_error
        if excess > _TOLERATED_EXCESS:
            return f"left the energy plus its error bar higher by {1000 * excess:,.1f} mHa"
    return ""
