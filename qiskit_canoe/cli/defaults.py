"""The words for each default that depends on the problem or the backend.

``--help`` and the manual's page of defaults are both made from these sentences. The docstring of
``Settings`` repeats them, so that an editor can show them. ``tests/cli/test_defaults.py`` checks
that it does, and that their figures are those of the backends.

A sentence names no keyword and no flag, since it is read both in Python and in the shell.
"""

DERIVED_DEFAULTS = {
    "num_determinants": (
        "By default the classical set grows until it misses little enough for the quantum states "
        "to reach chemical accuracy."
    ),
    "num_quantum_states": (
        "By default there are as many states as are forecast to lower the energy. A device takes "
        "only one Krylov state, since its circuit is long."
    ),
    "quantum_states": (
        "By default the states are Krylov states. A device gets a family of short circuits if one "
        "suits the problem, and with a gate budget the family that should end lowest is taken."
    ),
    "time_step": ("By default the time step follows from the energies of the halo's determinants."),
    "krylov_start": (
        "By default the reference evolves. Aer and the emulator take the classical ground state "
        "if that is strongly correlated and you gave no times."
    ),
    "trotter_steps": (
        "By default Aer takes enough steps to keep their error small, a device takes one step, "
        "and the emulator evolves exactly."
    ),
    "total_shots": (
        "By default a run with Hadamard tests and no target error gets 1e8 shots per root on Aer, "
        "and 1e6 shots on a device. It gets 1e7 shots per root on a simulator of your own, or "
        "with shadows on Aer. Other runs are sized by the default for the histograms."
    ),
    "shots": (
        "By default the histograms get their share of the total budget, if the run has one. "
        "Otherwise they get 1e6 shots per root on Aer, and 1e8 shots per root on the emulator. On "
        "a device they then get what its noise calls for, from 1e5 shots up to 5 minutes of "
        "device time, or 1e5 shots if there are Hadamard tests as well."
    ),
    "precision": ("By default the precision follows from the shots."),
    "overlaps": (
        "By default the protocol is weighted on Aer and the emulator, and product on a device."
    ),
    "quantum_block": (
        "By default the route is hadamard on Aer, amplitudes on the emulator and amplitudes on a "
        "device, unless another route suits the states or is forecast to end lower. Giving a "
        "precision selects hadamard."
    ),
    "halo_threshold": ("By default the whole halo is kept, unless it is too large to handle."),
}
