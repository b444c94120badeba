"""Any device with fixed couplings, real or not, and the defaults that its noise calls for."""

from qiskit_canoe.backends.access import Access
from qiskit_canoe.backends.primitives import PrimitiveBackend
from qiskit_canoe.primitives.chips import is_wired
from qiskit_canoe.primitives.endpoint import backend_of
from qiskit_canoe.primitives.seeding import comes_from
from qiskit_canoe.settings import Settings
from qiskit_canoe.states.protocol import family_of


class DeviceBackend(PrimitiveBackend):
    """Runs circuits that are routed for a chip."""

    on_hardware = True

    @classmethod
    def claims(cls, access: Access) -> bool:
        chips = access.chip, *map(backend_of, access.cores)
        parts = access.session, *access.cores
        return any(map(is_wired, chips)) or any(comes_from(p, "qiskit_ibm_runtime") for p in parts)

    def with_defaults(self, settings: Settings) -> Settings:
        settings = family_of(settings).on_device(settings).or_else(shots=10**5)
        settings = settings.or_else(overlaps="product", quantum_block="amplitudes")
        return super().with_defaults(settings)
