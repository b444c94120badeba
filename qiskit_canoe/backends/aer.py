"""Aer, or any other primitives with no device behind them."""

import math

from qiskit_canoe.backends.access import Access
from qiskit_canoe.backends.primitives import PrimitiveBackend
from qiskit_canoe.backends.protocol import UnknownBackendError
from qiskit_canoe.core.doubts import warn_unused
from qiskit_canoe.routes.protocol import route_of
from qiskit_canoe.settings import Settings


class AerBackend(PrimitiveBackend):
    """Simulates circuits in which any qubit can meet any other."""

    @classmethod
    def claims(cls, access: Access) -> bool:
        return True

    def open(self, name: str) -> None:
        if name != "aer":
            raise UnknownBackendError(
                f"The backend {name!r} is unknown. Name one as fake_NAME or ibm_NAME, such as "
                "'fake_torino', or give none to use Aer."
            )

    def with_defaults(self, settings: Settings) -> Settings:
        settings = settings.or_else(overlaps="weighted", quantum_block="hadamard")
        if route_of(settings).uses_estimator and not settings.target_error:
            settings = settings.or_else(total_shots=10**7 * settings.num_roots)
        return super().with_defaults(settings.or_else(shots=10**6 * settings.num_roots))

    def warn_of_unused(self, settings: Settings) -> None:
        super().warn_of_unused(settings)
        warn_unused(self.access.wishes, "only the primitives of a device suppress errors")

    def default_precision(self, shots: float) -> float:
        return 0.1 / math.sqrt(shots)
