"""Whatever is asked for gives a sound energy, or a refusal that the call has earned."""

import math
import os
from dataclasses import fields
from functools import cache
from types import SimpleNamespace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from qiskit_canoe import (
    CANOEEigensolver,
    CanoeWarning,
    InputError,
    Problem,
    Settings,
    problem_from_integrals,
)
from qiskit_canoe.choices import NAMED_FAMILIES, ROUTES
from qiskit_canoe.hamiltonians.determinants import from_ints
from qiskit_canoe.hamiltonians.pauli import PauliHamiltonian
from tests.cases import dense, example, heisenberg, may_warn, random_operator


def dimer(electrons, hopping=1.0):
    repulsion = np.zeros((2,) * 4)
    repulsion[0, 0, 0, 0] = repulsion[1, 1, 1, 1] = 4
    one_body = -hopping * np.array([[0.0, 1], [1, 0]])
    return problem_from_integrals(one_body, repulsion, electrons=electrons)


PROBLEMS = {
    "h2": lambda: example("h2"),
    "hubbard": lambda: dimer((1, 1)),
    "one electron": lambda: dimer((1, 0)),
    "full": lambda: dimer((2, 2)),
    "no hopping": lambda: dimer((1, 1), 0.0),
    "spins": lambda: Problem(PauliHamiltonian(heisenberg(3)), from_ints([0b010], 3)),
    "complex": lambda: Problem(PauliHamiltonian(random_operator(2, 0)), from_ints([0], 2)),
}
CHOICES = {
    "num_determinants": [0, 1, 1, 2, 100],
    "num_quantum_states": [0, 1, 2, 3],
    "quantum_states": [*NAMED_FAMILIES, [0.4, -1.1], []],
    "time_step": [0.01, 0.8],
    "krylov_start": ["reference", "classical"],
    "trotter_steps": [1, 2],
    "trotter_formula": ["double-factorized"],
    "prune": [0.05, 100],
    "precision": [0.03],
    "total_shots": [30_000, 200],
    "target_error": [1e-2],
    "max_device_seconds": [1, 30],
    "overlaps": ["weighted", "uniform", "product", "shadow"],
    "batch_size": [1],
    "quantum_block": list(ROUTES),
    "halo_threshold": [0, 0.1, 100],
    "solver": ["deflation", "pseudo-inverse", "lobpcg"],
    "num_roots": [2],
    "orbitals": ["natural", "optimized"],
    "spin": [0, 0.5, 1],
}
PAIRS = [(name, value) for name, values in CHOICES.items() for value in values]


# Each refusal by its words, with what must be true of a call that gets it.
REFUSALS = {
    "too few": lambda call: (call.total_shots or call.shots) <= 200 or call.max_device_seconds,
    "this run has none": lambda call: call.max_device_seconds and not call.on_device,
    "s of device time": lambda call: call.max_device_seconds and call.on_device,
    "Infinite shots": lambda call: call.shots == math.inf and call.backend != "emulator",
    "exact quantum block": lambda call: (
        call.quantum_block == "exact" and call.backend != "emulator"
    ),
    "roots were asked for": lambda call: call.num_roots == 2,
    "total spin": lambda call: call.spin is not None,
    "has no orbitals": lambda call: call.orbitals and call.is_bare,
    "quantum_states or time_step": lambda call: call.has_times and call.time_step,
    "but quantum_states lists": lambda call: call.has_times and call.num_quantum_states is not None,
    "total_shots or precision": lambda call: call.total_shots and call.precision,
    "all-zero bitstring": lambda call: call.overlaps == "shadow",
    "krylov_start='classical'": lambda call: call.num_roots == 2 or call.name == "complex",
    "'modes'": lambda call: call.quantum_states == "modes" and (call.is_bare or call.name == "h2"),
    "'on-site'": lambda call: call.quantum_states == "on-site" and call.is_bare,
    "LUCJ": lambda call: call.quantum_states == "lucj" and call.name != "h2",
    "'toeplitz' needs": lambda call: call.quantum_block == "toeplitz",
    "factori": lambda call: call.trotter_formula == "double-factorized",
}


def is_earned(refusal, name, backend, keywords):
    call = SimpleNamespace(**dict.fromkeys(field.name for field in fields(Settings)) | keywords)
    call.name, call.backend = name, backend
    call.on_device, call.is_bare = backend == "fake_manila", name in ("spins", "complex")
    call.has_times = isinstance(call.quantum_states, list)
    return any(words in str(refusal) and holds(call) for words, holds in REFUSALS.items())


@cache
def problem_named(name):
    problem = PROBLEMS[name]()
    return problem, np.linalg.eigvalsh(dense(problem))[0]


@may_warn(CanoeWarning)  # settings are drawn at random, and most kinds of warning can follow
@settings(max_examples=int(os.environ.get("CANOE_EXAMPLES", 60)))
@given(
    name=st.sampled_from(list(PROBLEMS)),
    backend=st.sampled_from(["emulator", "aer", "fake_manila"]),
    shots=st.sampled_from([3000, 3000, 3000, 0, 70, math.inf]),
    pairs=st.lists(st.sampled_from(PAIRS), max_size=5),
)
def test_any_call_ends_in_an_energy_or_a_clear_refusal(name, backend, shots, pairs):
    problem, lowest = problem_named(name)
    keywords = {"num_determinants": 1, "shots": shots, "seed": 1} | dict(pairs)
    if "total_shots" in keywords:
        del keywords["shots"]
    try:
        result = CANOEEigensolver(backend=backend, **keywords).solve(problem)
    except InputError as refusal:
        assert is_earned(refusal, name, backend, keywords), refusal
        return
    assert CanoeWarning.code not in result.warning_codes
    assert result.eigenvalue <= result.classical_eigenvalue + 1e-9
    assert math.isfinite(result.std_error) and result.to_dict()["energy"] == result.eigenvalue
    if result.solver == "noise-aware":
        assert result.eigenvalue >= lowest - 5 * result.std_error - 1e-6
