"""The options of a run's three choices. Each is one module, imported on first use."""

import pkgutil
from typing import Any

ROUTES = {
    "hadamard": "routes.hadamard:HadamardRoute",
    "amplitudes": "routes.amplitudes:AmplitudesRoute",
    "toeplitz": "routes.toeplitz:ToeplitzRoute",
    "exact": "routes.exact:ExactRoute",
}
NAMED_FAMILIES = {
    "krylov": "states.krylov:KrylovFamily",
    "lucj": "states.lucj:LucjFamily",
    "on-site": "states.on_site:OnSiteFamily",
    "modes": "states.modes:ModesFamily",
}
FAMILIES = NAMED_FAMILIES | {"circuits": "states.circuits:CircuitFamily"}
# The first that claims what the user gave is used.
BACKENDS = {
    "emulator": "backends.emulator:EmulatorBackend",
    "fake": "backends.fake:FakeBackend",
    "ibm": "backends.ibm:IBMBackend",
    "device": "backends.device:DeviceBackend",
    "aer": "backends.aer:AerBackend",
}
ORBITALS = ("given", "natural", "optimized")


def option(table: dict[str, str], name: str) -> Any:
    """Return the class of an option."""
    return pkgutil.resolve_name(f"qiskit_canoe.{table[name]}")
