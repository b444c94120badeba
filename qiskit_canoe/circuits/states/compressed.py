"""Krylov states of a model of H that takes few gates, to be measured with the true H.

Hadamard tests and histograms are valid for any states, so the evolution need only resemble that by
H. A molecule evolves by a compressed double factorisation of a few layers. A lattice model hops
along its own bonds. Using such models for Krylov states is our own construction.

For ``n`` orbitals, a fitted layer takes ``2n(n - 1)`` two-qubit gates for its rotation, and
``(2n - 1)(n + 1)`` for its phases. A step of a Hubbard chain of ``n`` sites takes about ``8n``.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from typing import Self

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.circuits.layers import Layer
from qiskit_canoe.circuits.states.layered import fermions_of, fock_matrices
from qiskit_canoe.circuits.states.modes import Interaction, ModesFamily, interacting_modes
from qiskit_canoe.circuits.trotter.compression import Factors, compressions, rebuilt
from qiskit_canoe.circuits.trotter.coulomb_model import CoulombModel
from qiskit_canoe.errors import InputError, ResourceError
from qiskit_canoe.hamiltonians.integrals import IntegralHamiltonian
from qiskit_canoe.hamiltonians.problem import Fermions, Problem

MAX_ORBITALS = 40
"""The most orbitals that are fitted, since the integrals grow as their fourth power."""

# The bath ends where the hopping into it falls below this share of the largest element.
_BATH_TOLERANCE = 1e-5


class CompressedFamily(ModesFamily):
    """The reference after one, two and more steps of the model.

    Args:
        layers: The number of layers of a fitted model, by default 1.
    """

    name = "compressed"
    is_searched = True

    def __init__(self, layers: int = 1) -> None:
        self.layers = layers

    def with_layers(self, problem: Problem, layers: int) -> Self | None:
        integrals = fermions_of(problem, self.name).integrals
        is_exact = interacting_modes(integrals) or len(_fits(integrals)(2)[0]) == 1
        return None if is_exact else type(self)(layers)

    def model(self, problem: Problem, filled: NDArray[np.bool_]) -> CoulombModel:
        fermions = fermions_of(problem, self.name)
        if interaction := interacting_modes(fermions.integrals):
            one_body = fermions.integrals.one_body
            whole = _with_bath(interaction, one_body)
            blank = np.zeros(one_body.shape[:2])
            lattice = CoulombModel(one_body, (Layer(whole.modes, whole.strengths, blank),))
            lattice = lattice.on_lattice()
            return lattice if lattice.sweep else super().model(problem, filled)
        _check_fit(fermions)
        factors = _fits(fermions.integrals)(self.layers)
        return _fitted_model(fermions.integrals, factors, filled).on_lattice()


def _with_bath(interaction: Interaction, one_body: NDArray) -> Interaction:
    """Complete the interacting modes to a basis, in which the others form chains.

    This is the block Lanczos method: each new site is what the hopping makes of an earlier one.
    """
    size, bases = one_body.shape[-1], []
    for modes, hopping in zip(interaction.modes, one_body, strict=True):
        sites = list(modes.T)
        for trial in _bath_trials(sites, hopping / (np.abs(hopping).max() or 1.0)):
            for _ in range(2):  # The second pass removes the rounding errors of the first.
                trial = trial - sum(site * np.vdot(site, trial) for site in sites)
            if len(sites) < size and np.linalg.norm(trial) > _BATH_TOLERANCE:
                sites.append(trial / np.linalg.norm(trial))
        bases.append(np.column_stack(sites))
    strengths = np.pad(interaction.strengths, (0, size - len(interaction.strengths)))
    return Interaction(np.array(bases), strengths)


def _bath_trials(sites: list[NDArray], hopping: NDArray) -> Iterator[NDArray]:
    """Yield the image of each site of a growing list, then the levels that those never reach."""
    for site in sites:
        yield hopping @ site
    yield from np.linalg.eigh(hopping)[1].T


def _check_fit(fermions: Fermions) -> None:
    """Refuse integrals that cannot be fitted."""
    if not fermions.share_orbitals:
        raise InputError(
            "The states 'compressed' need the same orbitals for both spins, unless the problem is "
            "a Hubbard or impurity model. Use restricted orbitals, or the states 'on-site'."
        )
    if (size := fermions.integrals.num_orbitals) > MAX_ORBITALS:
        raise ResourceError(
            f"Compressed states are fitted for up to {MAX_ORBITALS} orbitals, and this problem has "
            f"{size}. Use a smaller active space, or Krylov states."
        )


class _Fits:
    """The compressions of one Hamiltonian, each made when it is first asked for."""

    def __init__(self, integrals: IntegralHamiltonian) -> None:
        repulsion = integrals.two_body[1]
        # Real orbitals cannot stand for the part that complex ones add.
        self._further = compressions((repulsion + repulsion.swapaxes(0, 1)) / 2)
        self._made: list[Factors] = []

    def __call__(self, layers: int) -> Factors:
        """Return the fit of this many layers, or of fewer if those are exact."""
        try:
            self._made += islice(self._further, max(0, layers - len(self._made)))
        except BaseException:  # an interrupted generator would pass for one that has ended
            _fits.cache_clear()
            raise
        return self._made[:layers][-1]


# Planning tries many steps and numbers of states with each fit.
_fits = lru_cache(maxsize=1)(_Fits)


def _fitted_model(
    integrals: IntegralHamiltonian, factors: Factors, filled: NDArray[np.bool_]
) -> CoulombModel:
    """Return the model of a fit, with the one-body part that gives it the true Fock operator.

    Each term is taken less its Hartree field, so that it is small on states near the reference.
    Both spins take the mean of their fields, which keeps the total spin.
    """
    repulsion = IntegralHamiltonian(np.zeros_like(integrals.one_body), rebuilt(factors))
    one_body = np.mean(fock_matrices(integrals, filled) - fock_matrices(repulsion, filled), axis=0)
    terms = []
    for orbitals, couplings in zip(*factors, strict=True):
        on_site, occupations = np.diag(couplings), filled.sum(axis=0) @ orbitals**2
        field = couplings @ occupations - on_site * occupations / 2
        one_body = one_body + orbitals * field @ orbitals.T
        term = Layer(np.array([orbitals] * 2), on_site, -np.array([field] * 2))
        terms.append(replace(term, couplings=couplings - np.diag(on_site)))
    return CoulombModel(np.array([one_body] * 2), tuple(terms))
