"""The kinds of warning. Each is a subclass of :class:`~qiskit_canoe.CanoeWarning`.

A result lists the texts of its warnings in ``warnings``, and their codes in ``warning_codes``. A
code stays the same from release to release, whereas a text may be reworded. Each warning is also
issued through Python's :mod:`warnings`, so a filter can silence one kind, or make it an error:

>>> import warnings
>>> from qiskit_canoe.warnings import LowerStateWarning
>>> with warnings.catch_warnings():
...     warnings.simplefilter("error", LowerStateWarning)

A filter never changes a result, or the warnings that it lists.

The manual's page of warnings is made from the docstrings below. In each, the first paragraph says
what the warning means, and the second says what to do about it.
"""

from qiskit_canoe.errors import CanoeWarning


class InputWarning(CanoeWarning):
    """The input left something open or contradicted itself, and was read on an assumption.

    Check the assumption that the text names, since a wrong one gives the energy of another problem.
    It may concern the charge or spin of an XYZ file, the layout or ``ISYM`` of an FCIDUMP file, the
    determinants that you gave, or the electrons of a qiskit-nature problem. To settle it, give
    ``charge``, ``spin``, ``electrons`` or ``reference`` yourself. If a solver was made for another
    qiskit-nature problem, call ``from_problem`` again.
    """

    code = "input"


class OutputFileWarning(CanoeWarning):
    """A file was written correctly, but another program may misread it.

    PySCF and Dice misread an FCIDUMP file in unrestricted or complex orbitals, so write theirs in
    real RHF or ROHF orbitals. They also choose their own state, so give them the determinant or the
    irrep that the text names. This package reads the file back as it was meant.
    """

    code = "output-file"


class UnusedSettingWarning(CanoeWarning):
    """A setting or an argument was given that has no effect on this run.

    The result is the same as without it. Leave it out, or change the other setting that the text
    gives as the reason. If you set an attribute of a solver, check its spelling.
    """

    code = "unused-setting"


class AmbiguousSettingWarning(CanoeWarning):
    """A keyword was used whose name means something else in other functions.

    The solver's ``spin`` is the total spin S, whereas in ``read_problem`` and PySCF that word means
    2S. Give the solver ``total_spin`` instead.
    """

    code = "ambiguous-setting"


class BackendWarning(CanoeWarning):
    """No backend was named, and the run is too large for Aer, so it goes to the emulator.

    The emulator simulates no circuit, and stores nothing in a run directory. A plan gives this
    warning if the solve would be emulated. Name ``backend="emulator"`` to accept that, or
    ``backend="aer"`` to insist on circuits.
    """

    code = "backend"


class OrbitalWarning(CanoeWarning):
    """The orbitals or the active space may suit the problem badly, or are not what you expect.

    If the text suggests other ``orbitals``, try them, since fewer determinants may then suffice. If
    the active space splits degenerate orbitals, take both or neither. Along a curve, use closer
    distances or a larger active space. Some of these warnings only inform you, for example that
    Hartree-Fock moved on to a lower solution, or that a rotation gained nothing.
    """

    code = "orbitals"


class LowerStateWarning(CanoeWarning):
    """A state of another spin, symmetry or character may lie below the one that was solved for.

    The energy may then be right for its own state, and still not be that of the ground state. Solve
    for the state that the text names as well, with ``reference``, ``total_spin`` or other electron
    counts, and compare the two energies. If the classical set misses the lower state, use more
    determinants. If a mapper's tapering removes it, use the mapper without tapering.
    """

    code = "lower-state"


class StateChangeWarning(CanoeWarning):
    """The state at one point of a curve is not the continuation of the state before it.

    The curve may have a step there. Take closer distances or a larger active space, or give
    ``total_spin``.
    """

    code = "state-change"


class SpinWarning(CanoeWarning):
    """The state mixes total spins, or does not have the spin that was asked for or expected.

    The energy may belong to no state of pure spin, or to one of another spin than you want. Give
    ``total_spin``, which also keeps the orbitals of both spins the same, or use more determinants.
    In SQD, give ``spin_sq`` and ``symmetrize_spin=True``. If you have done so already, raise
    ``shift`` or use more alpha and beta strings.
    """

    code = "spin"


class ConvergenceWarning(CanoeWarning):
    """An iteration, such as Davidson's method or Hartree-Fock, stopped before it had converged.

    An energy from Davidson's method is then still an upper bound, and the text gives the residual
    that was reached. If Hartree-Fock did not converge, check the geometry, the charge and the spin.
    If LOBPCG did not converge, use the default solver.
    """

    code = "not-converged"


class PerturbationWarning(CanoeWarning):
    """A PT2 correction, or an extrapolation that rests on it, is unreliable.

    Select more determinants, with a lower ``epsilon`` or a larger number. The energy without PT2 is
    not affected, and is still an upper bound.
    """

    code = "unreliable-pt2"


class SmallBasisWarning(CanoeWarning):
    """The basis misses part of the state, so the energy may be higher than its error bar shows.

    Use more determinants, more quantum states or more shots, until the energy stops falling. For
    several roots, use Krylov states, since the short families serve only the lowest root. If the
    text says that your states leak out of the symmetry sector, their Hadamard tests were not used,
    so give circuits that keep the symmetry.
    """

    code = "small-basis"


class TruncationWarning(CanoeWarning):
    """A threshold or a limit on size cut off part of the halo, or of the emulator's space.

    The energy may be too high, or may differ from what the circuits would give. Lower
    ``halo_threshold`` or the emulator's ``space_epsilon``, whichever the text names. If the
    emulator had to cut the quantum states down, give a finite number of shots or take a smaller
    active space.
    """

    code = "truncated"


class TrotterWarning(CanoeWarning):
    """The error of the Trotter steps matters to the energy, or could not be emulated.

    In the first case the energy is probably too high. Use more ``trotter_steps`` or a smaller
    ``prune``, or take ``quantum_block="hadamard"``, which measures the states as they are prepared.
    In the second case the emulator evolved exactly, so run on Aer to see the effect of the steps.
    """

    code = "trotter-error"


class NoGainWarning(CanoeWarning):
    """The energy shows nothing about the quantum states.

    If their gain was lost in the noise, you get the classical energy, which is still an upper
    bound. Use more shots or shorter circuits. If the determinants were already exact, or the halo
    is so small that any states would give this energy, the result is good but tests no device. For
    such a test, take fewer determinants or a larger active space.
    """

    code = "no-gain"


class ShotNoiseWarning(CanoeWarning):
    """There were too few shots to reach the target error, or to make full use of the basis.

    In the second case the energy is too high by more than its error bar shows. Raise
    ``total_shots``, or add shots to a stored run with ``canoe resume --add-shots``.
    """

    code = "too-few-shots"


class UnstableSolveWarning(CanoeWarning):
    """One of the paper's solvers was used on noisy data, so the energy may be too low.

    These solvers can take noise for signal. Call ``result.solve_again(solver="noise-aware")``,
    which spends no further shot.
    """

    code = "unstable-solve"


class DeviceNoiseWarning(CanoeWarning):
    """A device's errors weaken or bias what was measured, or are expected to.

    If the signal is weak, the energy stays close to the classical one. Shorten the circuits with
    ``max_gates``, or use more shots, a smaller active space or a better device. If the quantum
    block is biased, the energy can be off in either direction, and the text says whether the solver
    fell back on the amplitudes. With ``quantum_block="amplitudes"`` there is no such bias. On a
    fake backend, the warning may also say that the simulation of wide circuits adds noise of its
    own.
    """

    code = "device-noise"


class NoSignalWarning(CanoeWarning):
    """A quantum state was left out, because its counts show no interference or are incomplete.

    The energy comes from the determinants and the remaining states. Use shorter circuits or more
    shots. If the run is unfinished, finish it with ``canoe resume``.
    """

    code = "no-signal"


class CostWarning(CanoeWarning):
    """The run may cost more than you expect, or a limit on its shots or its time cut it short.

    If the account has too little time left, size the run with ``max_device_seconds``. A session is
    charged for its idle time too, so prefer ``mode="batch"``. If the run ended early, raise
    ``total_shots`` or ``max_device_seconds``.
    """

    code = "cost"


class JobWarning(CanoeWarning):
    """The primitives or IBM's service did not handle the jobs in the way that was asked for.

    The text says what was done instead, and which option would avoid it. Take care if it says that
    two jobs gave the same result, because the error bar may then be too small. Remove the
    primitive's fixed seed, and give the seed to the solver.
    """

    code = "job"


class StoredRunWarning(CanoeWarning):
    """A run directory is unfinished or damaged, or was begun under other conditions.

    A damaged file is replaced by its spare copy, or its job is fetched or run again, as the text
    says. Finish an unfinished run with ``canoe resume``. If another version of the package began a
    run with Hadamard tests, it is safest to finish it with that version. If the run began from
    another reference, it keeps that one, so name another directory to start afresh.
    """

    code = "stored-run"
