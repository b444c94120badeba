"""CANOE as the active-space solver of PySCF's CASCI and CASSCF."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.eigensolver import CANOEEigensolver
from qiskit_canoe.errors import InputError, import_extra
from qiskit_canoe.hamiltonians.determinants import from_bits, to_bits
from qiskit_canoe.interop.problems import problem_from_integrals
from qiskit_canoe.problem import Problem
from qiskit_canoe.results.result import CANOEResult
from qiskit_canoe.results.wavefunction import Wavefunction
from qiskit_canoe.selection.reference import Landscape
from qiskit_canoe.selection.rivals import settle_reference
from qiskit_canoe.symmetry.encoding import overlap_parities

_SIGNIFICANCE = 2.0  # error bars by which a new state must beat the one before
_ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class _Held:
    """The states of the last accepted solve.

    Attributes:
        offsets: Each energy less what its density matrices gave, in the orbitals of that solve.
        sector: The orbital, electron, root and symmetry counts that the states belong to.
    """

    states: list[Wavefunction]
    offsets: NDArray[np.float64]
    sector: tuple


class CANOESolver:
    """A ``fcisolver`` for PySCF, whose CI vector is a :class:`Wavefunction`.

    In CASSCF, each macro-iteration solves once. The state before is kept unless the
    new one is lower by two error bars, so shot noise cannot keep the orbitals moving.

    Args:
        mol: The molecule. It is needed only to read a ``wfnsym`` that is given by name.
        **keywords: Those of :class:`CANOEEigensolver`. ``spin`` is the total spin S there, where
            PySCF's own is ``2 Sz``.

    Attributes:
        nroots: How many roots to return.
        result: The :class:`CANOEResult` of the state that was returned last.
        total_shots: The shots of every solve so far, kept or not.

    Example:
        >>> from pyscf import gto, mcscf, scf
        >>> mean_field = scf.RHF(gto.M(atom="H 0 0 0; H 0 0 0.74", verbose=0)).run()
        >>> casci = mcscf.CASCI(mean_field, 2, 2)
        >>> casci.fcisolver = CANOESolver(backend="emulator", num_determinants=1, seed=1)
        >>> round(float(casci.kernel()[0]), 3)
        -1.137
    """

    def __init__(self, mol: Any = None, **keywords: Any) -> None:
        self._reference = keywords.pop("reference", None)
        self._eigensolver = CANOEEigensolver(**keywords)
        self._held: _Held | None = None
        self.mol = mol
        self.nroots = self._eigensolver.settings.num_roots
        self.orbsym: Any = None
        self.wfnsym: int | str | None = None
        self.converged = False
        self.result: CANOEResult | None = None
        self.total_shots: float = 0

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
        """Return the total energy and the state; for several roots, an array and a list."""
        nroots = options.get("nroots") or self.nroots
        problem = self._problem(h1, h2, norb, nelec, ecore)
        wfnsym = self.wfnsym if options.get("wfnsym") is None else options["wfnsym"]
        orbsym = self.orbsym if options.get("orbsym") is None else options["orbsym"]
        problem = self._within_symmetry(problem, orbsym, wfnsym)
        self._eigensolver.settings = replace(self._eigensolver.settings, num_roots=nroots)
        result = self._eigensolver.solve(problem)
        self.total_shots += result.total_shots
        self.converged = True

        held, sector = self._held, (norb, _electrons(nelec), nroots, wfnsym)
        # CASSCF hands back a flag in place of any CI vector that is no array.
        if held and held.sector == sector and ci0 is not None:
            energies = _energies(held.states, problem) + held.offsets
            margin = _SIGNIFICANCE * np.linalg.norm(result.std_errors) + _ROUNDING
            if result.eigenvalues.sum() > energies.sum() - margin:
                return _as_pyscf(energies, held.states)
        states = [result.wavefunction(root) for root in range(nroots)]
        self._held = _Held(states, result.eigenvalues - _energies(states, problem), sector)
        self.result = result
        return _as_pyscf(result.eigenvalues, states)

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
        """Keep the state through CASSCF's micro-iterations, which thus spend no shots."""
        states = list(ci0) if isinstance(ci0, list | tuple) else [ci0]
        if not all(isinstance(state, Wavefunction) for state in states):
            return CANOESolver.kernel(self, h1, h2, norb, nelec, None, ecore, **options)
        integrals = (*_unpacked(h1, h2, norb), ecore)
        energies = [state.integral_expectation_value(*integrals) for state in states]
        return _as_pyscf(np.array(energies), states)

    def make_rdm1s(self, state: Wavefunction, *_: Any, **__: Any) -> tuple[NDArray, ...]:
        """Return the alpha and beta 1-RDMs."""
        return tuple(state.rdm1())

    def make_rdm1(self, state: Wavefunction, *_: Any, **__: Any) -> NDArray:
        """Return the spin-summed 1-RDM."""
        return state.rdm1().sum(axis=0)

    def make_rdm12s(self, state: Wavefunction, *_: Any, **__: Any) -> tuple[tuple, tuple]:
        """Return the alpha and beta 1-RDMs, and the aa, ab and bb 2-RDMs."""
        return tuple(state.rdm1()), tuple(state.rdm2())

    def make_rdm12(self, state: Wavefunction, *_: Any, **__: Any) -> tuple[NDArray, NDArray]:
        """Return the spin-summed 1- and 2-RDM."""
        aa, ab, bb = state.rdm2()
        return state.rdm1().sum(axis=0), aa + ab + ab.transpose(2, 3, 0, 1) + bb

    def spin_square(self, state: Wavefunction, *_: Any, **__: Any) -> tuple[float, float]:
        """Return ``<S^2>`` and the multiplicity that it stands for."""
        square = state.spin_square()
        return square, float(np.sqrt(4 * square + 1))

    def dump_flags(self, verbose: Any = None) -> "CANOESolver":
        """Log nothing: PySCF calls this on every solver."""
        return self

    def _problem(self, h1: NDArray, h2: NDArray, norb: int, nelec: Any, ecore: float) -> Problem:
        one_body, two_body = _unpacked(h1, h2, norb)
        reference = self._reference
        if reference is not None and not isinstance(reference, str):
            raise InputError("CANOESolver takes its reference as a string, such as '2220ab'.")
        return problem_from_integrals(
            one_body, two_body, electrons=_electrons(nelec), constant=ecore, reference=reference
        )

    def _within_symmetry(self, problem: Problem, orbsym: Any, wfnsym: int | str | None) -> Problem:
        """Hold the problem to PySCF's electron counts, and to its irrep if it names one."""
        if wfnsym is None or orbsym is None or len(orbsym) == 0:
            return replace(problem, kept_parities=np.zeros((0, problem.num_qubits), dtype=bool))
        if isinstance(wfnsym, str):
            if self.mol is None:
                raise InputError(f"To read wfnsym={wfnsym!r}, pass the molecule: CANOESolver(mol).")
            wfnsym = import_extra("pyscf.symm", "chemistry").irrep_name2id(
                self.mol.groupname, wfnsym
            )
        if not isinstance(wfnsym, int | np.integer) or not 0 <= wfnsym < 8:
            raise InputError(
                f"wfnsym={wfnsym!r} is no irrep of D2h or a subgroup. Give the molecule such a "
                "group, for example symmetry='D2h'."
            )
        # PySCF's last digit is the irrep in D2h, where products are exclusive ors.
        bits = np.arange(3)[:, None]
        parities = (np.tile(orbsym, 2) % 10 >> bits & 1).astype(bool)
        wanted = (wfnsym >> bits.T & 1).astype(bool)
        problem = replace(problem, kept_parities=parities)
        if (overlap_parities(problem.reference, parities) == wanted).all():
            return problem
        reference = to_bits(problem.reference, problem.num_qubits)[0]
        found = from_bits(Landscape(problem.hamiltonian).lowest_by_symmetry(reference, parities))  # type: ignore[arg-type]
        found = found[(overlap_parities(found, parities) == wanted).all(axis=1)]
        if len(found) == 0:
            raise InputError(f"No low determinant of this active space has wfnsym={wfnsym}.")
        return settle_reference(replace(problem, reference=found[:1], warnings=()), keep=parities)


def _electrons(nelec: Any) -> tuple[int, int]:
    alpha, beta = (nelec - nelec // 2, nelec // 2) if np.ndim(nelec) == 0 else nelec
    return int(alpha), int(beta)


def _unpacked(h1: NDArray, h2: NDArray, norb: int) -> tuple[NDArray, NDArray]:
    restore = import_extra("pyscf.ao2mo", "chemistry").restore
    if np.ndim(h1) == 2:
        return h1, restore(1, h2, norb)
    return np.array(h1), np.array([restore(1, block, norb) for block in h2])


def _energies(states: list[Wavefunction], problem: Problem) -> NDArray[np.float64]:
    integrals: Any = problem.hamiltonian
    tensors = integrals.one_body, integrals.two_body, integrals.constant
    return np.array([state.integral_expectation_value(*tensors) for state in states])


def _as_pyscf(energies: NDArray[np.float64], states: list[Wavefunction]) -> tuple[Any, Any]:
    return (float(energies[0]), states[0]) if len(states) == 1 else (energies.copy(), list(states))
