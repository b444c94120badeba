"""Every choice that shapes a run, checked as soon as it is made."""

from __future__ import annotations

import difflib
import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, get_args

from qiskit_canoe.choices import NAMED_FAMILIES, ORBITALS, OVERLAPS, ROUTES
from qiskit_canoe.errors import InputError

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

Formula = Literal["pauli", "double-factorized"]
KrylovStart = Literal["reference", "classical"]
Solver = Literal["noise-aware", "deflation", "pseudo-inverse", "lobpcg"]

MAX_QUANTUM_STATES = 256  # the quantum block grows as the square, so a slip is refused at once
MAX_SHOTS = 10**18  # counts are 64-bit integers, which end at 9.2e18

EVOLUTION = frozenset({"time_step", "krylov_start", "trotter_steps", "trotter_formula", "prune"})
"""The settings that only some families of states read."""

# The least and the greatest value of each setting that is a count.
_WHOLE_NUMBERS = {
    "num_determinants": (0, math.inf),
    "num_quantum_states": (0, MAX_QUANTUM_STATES),
    "trotter_steps": (1, math.inf),
    "shots": (0, MAX_SHOTS),
    "total_shots": (0, MAX_SHOTS),
    "max_gates": (1, math.inf),
    "batch_size": (1, math.inf),
    "num_roots": (1, math.inf),
    "seed": (0, math.inf),
}
_POSITIVE = ("time_step", "precision", "target_error", "max_device_seconds")
_NOT_NEGATIVE = ("prune", "halo_threshold", "rank_tol", "spin", "total_spin")
_CHOICES = {
    "overlaps": tuple(OVERLAPS),
    "quantum_block": tuple(ROUTES),
    "solver": get_args(Solver),
    "krylov_start": get_args(KrylovStart),
    "trotter_formula": get_args(Formula),
    "orbitals": ORBITALS,
}


# ``trotter_formula`` and ``prune`` default to values instead of None. Yet giving either, even at
# that value, asks for Krylov states. So their defaults are marked by a type, which is kept by
# ``dataclasses.replace``, by copies and by pickles.
class _DefaultName(str):
    """A string that is a setting's default, and was not given by the user."""


class _DefaultSize(float):
    """A number that is a setting's default, and was not given by the user."""


_DEFAULT_FORMULA: Any = _DefaultName("pauli")
_DEFAULT_PRUNE = _DefaultSize(0.0)


# The rules behind the derived defaults are in workflow/planning/defaults.py. Their sentences in
# this docstring are those of cli/defaults.py.
@dataclass(frozen=True, kw_only=True, eq=False)
class Settings:
    """Every choice that shapes a run. Each is also a keyword of :class:`CANOEEigensolver`.

    A setting that you leave out, or give as ``None``, takes its default. A *device* is a real or
    fake backend with noise.

    Attributes:
        num_determinants: The number of determinants in the classical set. With 0, the basis is the
            reference and the quantum states alone, as in a pure Krylov method. By default the
            classical set grows until it misses little enough for the quantum states to reach
            chemical accuracy.
        determinants: The classical set itself. Give bitstrings in Qiskit's order (qubit 0 last), a
            Sampler's ``BitArray``, or the ``SCIResult`` or ``SCIState`` of qiskit-addon-sqd. By
            default heat-bath CI selects the set.
        num_quantum_states: The number of quantum states, not counting the reference. By default
            there are as many states as are forecast to lower the energy. A device takes only one
            Krylov state, since its circuit is long.
        quantum_states: The quantum states themselves. Give a list of evolution times in 1/Ha, a
            list of bound circuits that start from all zeros, or the name of a family: ``"krylov"``,
            ``"on-site"``, ``"compressed"``, ``"modes"`` or ``"lucj"``. By default the states are
            Krylov states. A device gets a family of short circuits if one suits the problem, and
            with a gate budget the family that should end lowest is taken.
        time_step: The time between Krylov states, in 1/Ha. By default the time step follows from
            the energies of the halo's determinants.
        krylov_start: The state from which the Krylov states evolve. It is the ``"reference"``, as
            in the paper, or the ``"classical"`` ground state. By default the reference evolves. Aer
            and the emulator take the classical ground state if that is strongly correlated and you
            gave no times.
        trotter_steps: The number of second-order Trotter steps in each time step. The emulator
            takes Trotter steps only if you give this, ``prune``, ``max_gates`` or another
            ``trotter_formula``. By default Aer takes enough steps to keep their error small, a
            device takes one step, and the emulator evolves exactly.
        trotter_formula: How H is split for a Trotter step, which is ``"pauli"`` or
            ``"double-factorized"``. The default is ``"pauli"``.
        prune: Terms of H below this size, in Ha, are left out of the time evolution, which shortens
            the circuits. They still count in the energy. The default is 0.
        total_shots: The total budget of the run, which the solver splits between histograms and
            Hadamard tests. Give it in place of ``shots`` and ``precision``. By default a run with
            Hadamard tests and no target error gets 1e8 shots per root on Aer, and 1e6 shots on a
            device. It gets 1e7 shots per root on a simulator of your own, or with shadows on Aer.
            Other runs are sized by the default for the histograms.
        shots: The shots of all the histograms together. On the emulator, ``math.inf`` gives the
            limit without shot noise. By default the histograms get their share of the total budget,
            if the run has one. Otherwise they get 1e6 shots per root on Aer, and 1e8 shots per root
            on the emulator. On a device they then get what its noise calls for, from 1e5 shots up
            to 5 minutes of device time, or 1e5 shots if there are Hadamard tests as well.
        precision: The standard error, in Ha, to which Hadamard tests measure one matrix element of
            H. By default the precision follows from the shots.
        target_error: An error bar to aim for, in Ha. The run then measures in rounds, until its
            error bar is this small or its shots are spent. If you leave the number of states open,
            the rounds add states too, except with ``max_gates`` or compressed states. By default
            the run spends all its shots.
        max_device_seconds: The most time that the run may take on a device, in seconds, by the
            plan's estimate. If you give no number of shots, the run is sized to fit. Otherwise a
            run that would not fit is refused. By default there is no such limit.
        max_gates: The gate budget, which is the most two-qubit gates that any circuit may have. It
            covers the whole circuit, with its ancilla, probe and measurement. On a device the gates
            are counted after routing. The solver chooses the states, the probe and the route that
            should do best within the budget. By default there is no limit.
        overlaps: The protocol that measures the overlaps between the quantum states and the
            determinants. It is ``"weighted"``, ``"uniform"``, ``"product"`` or ``"shadow"``. By
            default the protocol is weighted on Aer and the emulator, and product on a device.
        batch_size: The number of determinants in one probe of the ``"uniform"`` protocol. The
            default is 5000.
        quantum_block: The route to the quantum block, which holds the matrix elements between the
            quantum states. It is ``"hadamard"``, ``"toeplitz"``, ``"amplitudes"``, or on the
            emulator ``"exact"``. By default the route is hadamard on Aer, amplitudes on the
            emulator and amplitudes on a device, unless another route suits the states or is
            forecast to end lower. Giving a precision selects hadamard.
        halo_threshold: A determinant ``a`` enters the halo only if ``|H_ai c_i|`` exceeds this
            threshold, in Ha, for some determinant ``i`` of the classical set. By default the whole
            halo is kept, unless it is too large to handle.
        solver: The solver of the hybrid eigenproblem. The default is ``"noise-aware"``. The paper's
            solvers are ``"deflation"``, ``"pseudo-inverse"`` and ``"lobpcg"``.
        rank_tol: The solvers ``"deflation"`` and ``"pseudo-inverse"`` drop each combination of
            quantum states whose Schur eigenvalue is at most this. The default is 1e-6.
        num_roots: How many of the lowest states to find. The default is 1.
        total_spin: The total spin S to ask for, such as 0 for a singlet or 0.5 for a doublet. By
            default any spin is allowed.
        spin: An older name for ``total_spin``. It gives a warning, because in :func:`read_problem`
            the same word means 2S.
        orbitals: The orbitals to work in. The default is ``"given"``. In ``"natural"`` or
            ``"optimized"`` orbitals, fewer determinants may suffice. Properties still come back in
            the given orbitals.
        seed: A number that makes the run repeatable. By default each run differs.

    Raises:
        InputError: A value is out of its range, or two settings contradict each other.
    """

    num_determinants: int | None = None
    determinants: Any = None
    num_quantum_states: int | None = None
    quantum_states: Sequence[float] | Sequence[QuantumCircuit] | str | None = None
    time_step: float | None = None
    krylov_start: KrylovStart | None = None
    trotter_steps: int | None = None
    trotter_formula: Formula = _DEFAULT_FORMULA
    prune: float = _DEFAULT_PRUNE
    total_shots: int | None = None
    shots: float | None = None
    precision: float | None = None
    target_error: float | None = None
    max_device_seconds: float | None = None
    max_gates: int | None = None
    overlaps: str | None = None
    batch_size: int = 5000
    quantum_block: str | None = None
    halo_threshold: float | None = None
    solver: Solver = "noise-aware"
    rank_tol: float = 1e-6
    num_roots: int = 1
    total_spin: float | None = None
    spin: float | None = None
    orbitals: str = "given"
    seed: int | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            value = field.default if value is None else _checked(field.name, value)
            object.__setattr__(self, field.name, value)
        if self.determinants is not None and self.num_determinants is not None:
            raise InputError("Give determinants or num_determinants, not both.")
        for name in ("shots", "precision"):
            if self.total_shots is not None and getattr(self, name) is not None:
                raise InputError(
                    f"Give total_shots or {name}, not both: total_shots is the whole budget, from "
                    "which the histograms' shots and the Hadamard tests' precision follow."
                )
        if self.quantum_states is not None and not isinstance(self.quantum_states, str):
            if self.time_step is not None:
                raise InputError("Give quantum_states or time_step, not both.")
            if self.num_quantum_states not in (None, len(self.quantum_states)):
                raise InputError(
                    f"num_quantum_states={self.num_quantum_states}, but quantum_states lists "
                    f"{len(self.quantum_states)}. Leave num_quantum_states out."
                )
        spins = {self.total_spin, self.spin} - {None}
        if len(spins) > 1:
            raise InputError(
                "total_spin and spin are two names for S, and differ. Give total_spin."
            )
        for spin in filter(None, spins):
            if 2 * spin % 1:
                raise InputError(f"{spin!r} is no total spin. Use 0, 0.5, 1, 1.5 and so on.")

    @property
    def circuits(self) -> tuple[QuantumCircuit, ...]:
        """The circuits among ``quantum_states``.

        :meta private:
        """
        return tuple(each for each in self.quantum_states or () if hasattr(each, "num_qubits"))

    @property
    def shapes_evolution(self) -> bool:
        """Whether a setting of the time evolution was given, even at its default value.

        :meta private:
        """
        return not EVOLUTION.isdisjoint(self.given())

    @property
    def drops_directions(self) -> bool:
        """Whether the solver reads ``rank_tol``.

        :meta private:
        """
        return self.solver in ("deflation", "pseudo-inverse")

    @property
    def given_shots(self) -> float | None:
        """``total_shots`` or ``shots``, whichever is set.

        :meta private:
        """
        return self.shots if self.total_shots is None else self.total_shots

    @property
    def asks_for_trotter(self) -> bool:
        """Whether Trotter circuits were shaped, so that the emulator must not evolve exactly.

        :meta private:
        """
        return bool(self.trotter_steps or self.prune or self.trotter_formula != "pauli")

    def given(self) -> dict[str, Any]:
        """Return the settings that differ from their defaults, by name.

        A setting of the time evolution is included if the user gave it, even at its default value.

        :meta private:
        """
        given = {}
        for field in fields(self):
            value = getattr(self, field.name)
            if _is_left_open(value):
                continue
            if field.name in EVOLUTION or field.default is None or value != field.default:
                given[field.name] = value
        return given

    def with_one_spin(self) -> Settings:
        """Return the settings with the total spin as ``spin``, the name that is stored and read.

        :meta private:
        """
        spin = self.spin if self.total_spin is None else self.total_spin
        return replace(self, spin=spin, total_spin=None)

    def or_else(self, **defaults: Any) -> Settings:
        """Return the settings with these values for those that were left open.

        ``total_shots`` rules out ``shots`` and ``precision``, and either of them rules it out.

        :meta private:
        """
        unset = {name: value for name, value in defaults.items() if getattr(self, name) is None}
        if self.shots is not None or self.precision is not None:
            unset.pop("total_shots", None)
        if unset.get("total_shots", self.total_shots) is not None:
            unset.pop("shots", None)
        return replace(self, **unset)


def settings_from(keywords: dict[str, Any], base: Settings | None = None) -> Settings:
    """Make settings from keywords.

    Args:
        keywords: Values by the names of settings. One that is None is ignored.
        base: The settings that the keywords change. By default these are the defaults.

    Returns:
        The new settings.

    Raises:
        InputError: A keyword names no setting, or its value is not valid.
    """
    if not isinstance(base, Settings | None):
        raise InputError(f"settings must be a Settings; got {base!r}.")
    names = [field.name for field in fields(Settings)]
    for name in keywords.keys() - names:
        close = difflib.get_close_matches(name, names, n=1)
        hint = f"Did you mean {close[0]!r}?" if close else f"The settings are {', '.join(names)}."
        raise InputError(f"There is no setting {name!r}. {hint}")
    given = {name: value for name, value in keywords.items() if value is not None}
    return replace(base or Settings(), **given)


def checked_size(name: str, value: Any, *, zero_allowed: bool = False) -> float:
    """Check that a value is a finite, positive number.

    Args:
        name: What the error calls the value.
        value: The value to check.
        zero_allowed: Whether zero passes too. By default it does not.

    Returns:
        The value as a float.

    Raises:
        InputError: The value is no such number.
    """
    if _is_number(value) and math.isfinite(value) and (value > 0 or (zero_allowed and value == 0)):
        return float(value)
    wanted = "zero or more" if zero_allowed else "above zero"
    raise InputError(f"{name} must be a finite number, {wanted}; got {value!r}.")


def _is_left_open(value: Any) -> bool:
    return isinstance(value, _DefaultName | _DefaultSize | None)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _checked(name: str, value: Any) -> Any:
    """Return the value of one setting in its normal form, or refuse it."""
    if _is_left_open(value):
        return value
    if name == "shots" and _is_number(value) and value == math.inf:
        return math.inf
    if name in _WHOLE_NUMBERS:
        least, most = _WHOLE_NUMBERS[name]
        if _is_number(value) and least <= value <= most and value % 1 == 0:
            return int(value)
        wanted = f"{least} or more" if most == math.inf else f"from {least} to {most:g}"
        raise InputError(f"{name} must be a whole number, {wanted}; got {value!r}.")
    if name in _POSITIVE + _NOT_NEGATIVE:
        return checked_size(name, value, zero_allowed=name in _NOT_NEGATIVE)
    if name in _CHOICES and value not in _CHOICES[name]:
        raise InputError(f"{name} must be one of {', '.join(_CHOICES[name])}; got {value!r}.")
    if name == "quantum_states":
        return _checked_states(value)
    return value


def _checked_states(value: Any) -> Any:
    """Return ``quantum_states`` as a family's name, or as a tuple of times or of circuits."""
    from qiskit import QuantumCircuit

    if isinstance(value, str) and value in NAMED_FAMILIES:
        return value
    if isinstance(value, QuantumCircuit):
        return (value,)
    states = tuple(value) if hasattr(value, "__iter__") and not isinstance(value, str) else (None,)
    if len(states) > MAX_QUANTUM_STATES:
        raise InputError(f"{len(states)} quantum states is over the limit of {MAX_QUANTUM_STATES}.")
    if all(isinstance(state, QuantumCircuit) for state in states):
        return states
    if not all(_is_number(state) and math.isfinite(state) for state in states):
        raise InputError(
            "quantum_states must be a list of evolution times, a list of circuits or one of "
            f"{', '.join(NAMED_FAMILIES)}; got {value!r}. For a count, use num_quantum_states."
        )
    if 0 in states or len(set(states)) < len(states):
        raise InputError(
            f"The evolution times {list(states)} must differ, and none may be 0: that state is "
            "the reference, which the determinants already hold."
        )
    return tuple(float(state) for state in states)
