"""The ``fcisolver`` that PySCF holds."""

import inspect
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyscf.fci import direct_spin1

from qiskit_canoe._utils.warning_log import WarningText, collected
from qiskit_canoe.eigensolver import CANOEEigensolver
from qiskit_canoe.errors import InputError
from qiskit_canoe.interop.pyscf.active_space import (
    active_problem,
    electrons_of,
    total_spin,
    unpacked,
)
from qiskit_canoe.interop.pyscf.advice import for_pyscf, warn_once
from qiskit_canoe.interop.pyscf.ci_vectors import (
    CIVector,
    SparseVector,
    ci_vector,
    large_amplitudes,
    measured_state,
)
from qiskit_canoe.interop.pyscf.irreps import Irrep
from qiskit_canoe.interop.pyscf.solves import Solves, keywords_for_pyscf, roots_to_reach
from qiskit_canoe.settings import Settings
from qiskit_canoe.warnings import UnusedSettingWarning
from qiskit_canoe.workflow.results.result import CANOEResult
from qiskit_canoe.workflow.results.wavefunction import Wavefunction
from qiskit_canoe.workflow.solver_attributes import no_effect_text

# The error bars by which a new state must beat the one before, so that shot noise cannot keep the
# orbitals moving. From 1 to 3, CASSCF ends equally close in benchmarks/sensitivity/inputs.py.
_SIGNIFICANCE = 2.0
# Without noise, a new state must still be lower by more than rounding, in hartree.
_LEAST_GAIN = 1e-10

# The keywords that can also be set as attributes. The others have another meaning there, or
# another name: PySCF has its own spin and nroots, and total_shots counts what was spent.
_KEYWORDS = {field.name for field in fields(Settings)}
_KEYWORDS |= {*inspect.signature(CANOEEigensolver).parameters} - {"settings", "more"}
_KEYWORDS -= {"spin", "total_spin", "num_roots", "total_shots"}

_DAVIDSON_OPTIONS = {"conv_tol", "max_cycle", "max_space", "lindep", "level_shift", "pspace_size"}


@dataclass(frozen=True, eq=False)
class _KeptStates:
    """The states of the last accepted solve.

    Attributes:
        states: One state for each root.
        offsets: Each energy less what its density matrices gave, in the orbitals of that solve.
        sector: The orbital, electron and root counts, symmetry and geometry that they belong to.
    """

    states: list[Wavefunction]
    offsets: NDArray[np.float64]
    sector: tuple


class CANOESolver(direct_spin1.FCISolver):
    """A ``fcisolver`` for PySCF, whose CI vector is an array and a :class:`Wavefunction` at once.

    In CASSCF, each macro-iteration solves once. The state before is kept unless the new one is
    lower by two error bars, so shot noise cannot keep the orbitals moving. Each cycle of a solvent
    model solves once too. A ``run_dir`` holds the first solve, and its folders ``solve-001``,
    ``solve-002`` and so on hold the others.

    PySCF's ``fix_spin_`` acts as ``total_spin``, and adds no penalty. In a linear molecule, lower
    roots of the same D2h irrep but another ``|Lz|`` are solved for too, and then passed over.

    The CI vector is an array only up to 2²⁴ amplitudes, which covers 14 electrons in 14 orbitals.
    That array is the real part of the state, with its shot noise left in. Transition densities,
    state-averaged gradients, NEVPT2, ``chk_ci`` and ``natorb`` use it. In a larger space,
    ``natorb`` solves again and the others are refused. Energies and density matrices have no such
    limit.

    Args:
        mol: The molecule. It is needed only to read a ``wfnsym`` that is given by name.
        **keywords: The keywords of :class:`CANOEEigensolver`, with the same defaults. They can also
            be set as attributes. Ask for a total spin S with the keyword ``total_spin``.

    Raises:
        InputError: A keyword is not valid.

    Attributes:
        nroots: How many roots to return. The default is 1.
        spin: As in PySCF, the number of alpha electrons less that of beta ones.
        wfnsym: The irrep, by name or by PySCF's number.
        result: The :class:`CANOEResult` of the solve behind the state that was returned last.
        total_shots: The shots of every solve so far, kept or not.

    Example:
        >>> from pyscf import gto, mcscf, scf
        >>> mean_field = scf.RHF(gto.M(atom="H 0 0 0; H 0 0 0.74", verbose=0)).run()
        >>> casci = mcscf.CASCI(mean_field, 2, 2)
        >>> casci.fcisolver = CANOESolver(backend="emulator", num_determinants=1, seed=1)
        >>> round(float(casci.kernel()[0]), 3)
        -1.137
    """

    _keys = frozenset({"result", "total_shots", *_KEYWORDS})

    def __init__(self, mol: Any = None, **keywords: Any) -> None:
        super().__init__(mol)
        settings = CANOEEigensolver(**keywords).settings.with_one_spin()
        self.nroots = settings.num_roots
        keywords = {name: keywords[name] for name in keywords.keys() - {"settings", "total_spin"}}
        keywords |= settings.given()
        self.result: CANOEResult | None = None
        self.total_shots: float = 0
        self._keywords, self._solves = keywords, Solves()
        self._kept: _KeptStates | None = None

    def kernel(
        self,
        h1: NDArray,
        h2: NDArray,
        norb: int,
        nelec: Any,
        ci0: Any = None,
        ecore: float = 0.0,
        **options: Any,
    ) -> tuple[Any, Any]:
        """Solve the active space. PySCF calls this once in each macro-iteration.

        Args:
            h1: The one-body integrals, or one matrix for each spin.
            h2: The two-body integrals in any of PySCF's packings, or their three spin blocks.
            norb: The number of active orbitals.
            nelec: The number of active electrons, or the alpha and beta counts.
            ci0: The state of the iteration before. The default, ``None``, begins a new calculation.
            ecore: The energy of the nuclei and the core. The default is 0.
            **options: PySCF's options. ``nroots``, ``wfnsym`` and ``orbsym`` override the
                attributes, and the rest, which tune its own solver, are not read.

        Returns:
            The total energy and the state. For several roots, an array of energies and a list of
            states.

        Raises:
            InputError: The spin, the irrep or a keyword does not suit the active space.
            CanoeError: Too few of the solved states have the irrep that is asked for.
        """
        shown = self._solves.shown
        if ci0 is None:  # a new calculation
            shown.clear()
        warn_once(self._unused_attribute_warnings(), shown)
        sector, irrep = self._sector(norb, nelec, options)
        _, electrons, nroots, spin, *_ = sector
        keywords = self._keywords | {name: vars(self)[name] for name in _KEYWORDS & {*vars(self)}}
        reference = keywords.pop("reference", None)
        problem = active_problem(unpacked(h1, h2, norb), ecore, electrons, reference, irrep)
        count = roots_to_reach(problem, irrep, nroots, spin)
        with collected() as issued:
            result = self._solves.run(
                problem,
                keywords_for_pyscf(keywords, norb, electrons)
                | {"num_roots": count, "spin": None, "total_spin": spin},
            )
        self.total_shots += result.total_shots
        self.converged, self.norb, self.nelec = True, norb, electrons

        integrals: Any = problem.hamiltonian
        states = [result.wavefunction(root) for root in range(count)]
        roots = list(range(count)) if irrep is None else irrep.matches(states, integrals)[:nroots]
        energies, states = result.eigenvalues[roots], [states[root] for root in roots]
        tensors = integrals.one_body, integrals.two_body, integrals.constant
        kept = self._kept
        if ci0 is not None and kept is not None and kept.sector == sector:
            before = _energies(kept.states, *tensors) + kept.offsets
            margin = _SIGNIFICANCE * np.linalg.norm(result.std_errors[roots]) + _LEAST_GAIN
            if len(roots) < nroots or energies.sum() > before.sum() - margin:
                # The warnings about the new state are dropped along with it.
                others = [each for each in issued if each not in result.warnings]
                warn_once(map(for_pyscf, others), shown)
                return self._returned(before, kept.states)
        if irrep is not None:
            result.warnings += irrep.purity_warnings(states, nroots, integrals)
        self._kept = _KeptStates(states, energies - _energies(states, *tensors), sector)
        self.result = result
        warn_once(map(for_pyscf, issued + result.warnings), shown)
        return self._returned(energies, states)

    def approx_kernel(
        self,
        h1: NDArray,
        h2: NDArray,
        norb: int,
        nelec: Any,
        ci0: Any = None,
        ecore: float = 0.0,
        **options: Any,
    ) -> tuple[Any, Any]:
        """Keep the state through CASSCF's micro-iterations, which thus spend no shots.

        Args:
            h1: The one-body integrals, or one matrix for each spin.
            h2: The two-body integrals in any of PySCF's packings, or their three spin blocks.
            norb: The number of active orbitals.
            nelec: The number of active electrons, or the alpha and beta counts.
            ci0: The state to keep, or a list of them. If it is not from :meth:`kernel`, as the
                default ``None`` is not, then that method solves the active space.
            ecore: The energy of the nuclei and the core. The default is 0.
            **options: PySCF's options, which only :meth:`kernel` reads.

        Returns:
            The energy of ``ci0`` under these integrals, and ``ci0`` itself. For several roots, they
            are an array of energies and a list of states.
        """
        vectors = list(ci0) if isinstance(ci0, list | tuple) else [ci0]
        if not all(isinstance(vector, Wavefunction) for vector in vectors):
            return CANOESolver.kernel(self, h1, h2, norb, nelec, ci0, ecore, **options)
        return _as_pyscf(_energies(vectors, *unpacked(h1, h2, norb), ecore), vectors)

    def make_rdm1s(self, state: Any, *space: Any, **options: Any) -> tuple[NDArray, ...]:
        """Compute the one-particle density matrix (1-RDM) of each spin.

        Args:
            state: A state from :meth:`kernel`, or one of PySCF's CI arrays.
            *space: PySCF's ``norb`` and ``nelec``, which only a bare array needs.
            **options: PySCF's further options.

        Returns:
            The alpha and the beta matrix.
        """
        if (measured := measured_state(state)) is None:
            return super().make_rdm1s(state, *(space or state.space), **options)
        return tuple(measured.rdm1())

    def make_rdm1(self, state: Any, *space: Any, **options: Any) -> NDArray:
        """Compute the one-particle density matrix, summed over spin.

        Args:
            state: A state from :meth:`kernel`, or one of PySCF's CI arrays.
            *space: PySCF's ``norb`` and ``nelec``, which only a bare array needs.
            **options: PySCF's further options.

        Returns:
            The matrix, of shape ``(norb, norb)``.
        """
        return np.sum(CANOESolver.make_rdm1s(self, state, *space, **options), axis=0)

    def make_rdm12s(self, state: Any, *space: Any, **options: Any) -> tuple[tuple, tuple]:
        """Compute the one- and two-particle density matrices of each spin.

        Args:
            state: A state from :meth:`kernel`, or one of PySCF's CI arrays.
            *space: PySCF's ``norb`` and ``nelec``, which only a bare array needs.
            **options: PySCF's further options.

        Returns:
            The alpha and beta 1-RDMs, and the alpha-alpha, alpha-beta and beta-beta 2-RDMs.
        """
        if (measured := measured_state(state)) is None or not _reordered(space, options):
            return super().make_rdm12s(state, *(space or state.space), **options)
        return tuple(measured.rdm1()), tuple(measured.rdm2())

    def make_rdm12(self, state: Any, *space: Any, **options: Any) -> tuple[NDArray, NDArray]:
        """Compute the one- and two-particle density matrices, summed over spin.

        Args:
            state: A state from :meth:`kernel`, or one of PySCF's CI arrays.
            *space: PySCF's ``norb`` and ``nelec``, which only a bare array needs.
            **options: PySCF's further options.

        Returns:
            The 1-RDM and the 2-RDM, in PySCF's index order.
        """
        ones, (aa, ab, bb) = CANOESolver.make_rdm12s(self, state, *space, **options)
        return np.sum(ones, axis=0), aa + ab + ab.transpose(2, 3, 0, 1) + bb

    def spin_square(self, state: Any, *space: Any, **_: Any) -> tuple[float, float]:
        """Compute a state's total spin.

        Args:
            state: A state from :meth:`kernel`, or one of PySCF's CI arrays.
            *space: PySCF's ``norb`` and ``nelec``, which only a bare array needs.

        Returns:
            ``<S^2>``, and the multiplicity 2S + 1 that it stands for.
        """
        if (measured := measured_state(state)) is None:
            return super().spin_square(state, *(space or state.space))
        square = measured.spin_square()
        return square, float(np.sqrt(4 * square + 1))

    def large_ci(
        self, state: Any, norb: int, nelec: Any, tol: float = 0.1, return_strs: bool = True
    ) -> list[tuple]:
        """List the large amplitudes, which PySCF's ``analyze`` prints.

        Args:
            state: A state from :meth:`kernel`, or one of PySCF's CI arrays.
            norb: The number of active orbitals.
            nelec: The number of active electrons, or the alpha and beta counts.
            tol: The size that an amplitude must exceed. The default is 0.1.
            return_strs: Whether to give occupations as binary strings, which is the default, or as
                lists of orbitals.

        Returns:
            Each amplitude, with its alpha and its beta occupation.
        """
        if isinstance(state, SparseVector):
            return large_amplitudes(state, tol, as_strings=return_strs)
        return super().large_ci(np.asarray(state), norb, nelec, tol, return_strs)

    def transform_ci_for_orbital_rotation(self, state: Any, norb: int, nelec: Any, u: Any) -> Any:
        """Rewrite a state in rotated orbitals, so that natural ones need no second solve.

        Args:
            state: A state from :meth:`kernel`, or one of PySCF's CI arrays.
            norb: The number of active orbitals.
            nelec: The number of active electrons, or the alpha and beta counts.
            u: The rotation, whose columns are the new orbitals.

        Returns:
            The rotated state, which has no estimate of the noise.

        Raises:
            ResourceError: The active space is too large for a dense CI vector.
        """
        turned = super().transform_ci_for_orbital_rotation(np.asarray(state), norb, nelec, u)
        return CIVector(turned, (norb, electrons_of(nelec, self.spin)))

    def dump_flags(self, verbose: Any = None) -> "CANOESolver":
        """Log nothing. PySCF calls this on every solver, to log its options.

        Args:
            verbose: PySCF's level of logging, which is not read.

        Returns:
            The solver itself.
        """
        return self

    def _sector(self, norb: int, nelec: Any, options: dict[str, Any]) -> tuple[tuple, Irrep | None]:
        """Return all that a kept state must share with a new request, and the wanted irrep."""
        nroots, wfnsym, orbsym = (
            getattr(self, name) if options.get(name) is None else options[name]
            for name in ("nroots", "wfnsym", "orbsym")
        )
        irrep = None
        if wfnsym is not None and orbsym is not None and len(orbsym):
            irrep = Irrep.of(wfnsym, orbsym, self.mol)
        elif wfnsym is not None:
            message = f"wfnsym={wfnsym!r} has no effect. Build the molecule with symmetry=True."
            warn_once([WarningText(message, UnusedSettingWarning)], self._solves.shown)
        if not isinstance(nroots, int | np.integer) or nroots < 1:
            raise InputError(f"nroots must be a whole number, 1 or more; got {nroots!r}.")
        electrons = electrons_of(nelec, self.spin)
        spin = total_spin(self, self._keywords.get("spin"), electrons)
        # A scanner hands each geometry the state of the one before.
        geometry = None if self.mol is None else self.mol.atom_coords().tobytes()
        return (norb, electrons, nroots, spin, irrep and irrep.number, geometry), irrep

    def _unused_attribute_warnings(self) -> list[str]:
        """Return a warning for each attribute that was set, and that this solver does not read."""
        known = {name for kind in type(self).__mro__ for name in getattr(kind, "_keys", ())}
        assigned = {name for name in vars(self) if name[0] != "_" and not hasattr(type(self), name)}
        texts = {name: no_effect_text(name, known) for name in sorted(assigned - known)}
        for name in sorted(_DAVIDSON_OPTIONS & {*vars(self)}):
            texts[name] = (
                f"fcisolver.{name} tunes PySCF's own solver, and has no effect on CANOESolver."
            )
        return [
            WarningText(text, UnusedSettingWarning, attribute=name) for name, text in texts.items()
        ]

    def _returned(self, energies: NDArray, states: list[Wavefunction]) -> tuple[Any, Any]:
        """Convert the states to PySCF's form, and keep them in its ``eci`` and ``ci`` too."""
        vectors = [ci_vector(state, self.norb, self.nelec) for state in states]
        self.eci, self.ci = returned = _as_pyscf(energies, vectors)
        return returned


def _reordered(space: tuple, options: dict[str, Any]) -> bool:
    """Return PySCF's ``reorder``, which follows ``norb``, ``nelec`` and ``link_index``."""
    return bool(space[3] if len(space) > 3 else options.get("reorder", True))


def _as_pyscf(energies: NDArray, vectors: list[Wavefunction]) -> tuple[Any, Any]:
    """Return one root bare. Its energy stays a NumPy number, on which solvent models call max."""
    return (energies[0], vectors[0]) if len(vectors) == 1 else (energies, vectors)


def _energies(states: list[Wavefunction], *integrals: Any) -> NDArray[np.float64]:
    return np.array([state.integral_expectation_value(*integrals) for state in states])
