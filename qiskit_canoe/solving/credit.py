"""No credit for noise: quantum states whose counts show no interference are left out.

Random counts give random vectors, and those lower a variational energy too, the more so the
smaller the halo. The energy would be sound, but it would pass for the work of the device.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.core.doubts import warn
from qiskit_canoe.estimation.experiment import Experiment, Measurements
from qiskit_canoe.hybrid.blocks import Amplitudes, HybridBasis, MeasuredBlock, Root
from qiskit_canoe.routes.amplitudes import AmplitudesRoute
from qiskit_canoe.routes.protocol import route_of
from qiskit_canoe.solving.diagnostics import health_of
from qiskit_canoe.solving.signals import silent_states


class Credit:
    """The quantum states that a solver may use.

    Attributes:
        silent: The states whose signal cannot be told from zero.
    """

    def __init__(self, experiment: Experiment, measurements: Measurements) -> None:
        self._experiment, self._measurements = experiment, measurements
        self._records = measurements.records if measurements.from_circuits else ()
        self.silent = silent_states(experiment, self._records) if self._records else []

    def basis(self) -> HybridBasis:
        """Return the basis of all states, with a quantum block that silent ones cannot spoil."""
        route = route_of(self._experiment.settings)
        if self.silent:
            instead = " The quantum block then comes from the amplitudes." * route.sees_whole_states
            warn(
                f"The interference signal of quantum states {self.silent} cannot be told from "
                f"zero, so they are left out.{instead} Use shorter circuits or more shots."
            )
            route = AmplitudesRoute()
        return route.basis(self._experiment, self._measurements)

    def heard(self, basis: HybridBasis) -> HybridBasis | None:
        """Return the basis without the silent states, or None if that leaves none."""
        kept, amplitudes = self._kept(basis), basis.amplitudes
        if not kept.any():
            return None
        halo = len(self._experiment.work.halo)
        spans = 0 < halo <= kept.sum() and not isinstance(basis.quantum, MeasuredBlock)
        if spans and self._shows_noise():
            warn(
                "The quantum states span the whole halo, so any vectors would give this energy "
                "and it shows nothing about the device. To test one, use a problem whose halo "
                f"has many more strings than {kept.sum()}; this one has {halo}."
            )
        if kept.all():
            return basis
        parts = amplitudes.values, amplitudes.variances, amplitudes.floors
        return replace(basis, amplitudes=Amplitudes(*(part[..., kept] for part in parts)))

    def widened(self, root: Root, basis: HybridBasis) -> Root:
        """Return a root of :meth:`heard` as one of the whole basis."""
        kept = self._kept(basis)
        mix = np.zeros(len(kept), dtype=root.quantum.dtype)
        mix[kept] = root.quantum
        return replace(root, quantum=mix)

    def _kept(self, basis: HybridBasis) -> NDArray[np.bool_]:
        # A state's real and imaginary parts may be columns of their own.
        states = np.arange(basis.amplitudes.values.shape[1]) % len(self._experiment.states)
        return ~np.isin(states, self.silent)

    def _shows_noise(self) -> bool:
        """Whether any shot left the sector, as a device's do, or contrast was lost."""
        health = health_of(self._experiment, self._records)
        return health.noisy or not set(health.sector_shares) <= {1.0, None}
