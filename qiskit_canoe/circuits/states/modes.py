"""Krylov states of impurity and Hubbard models, from steps that act on the interacting modes.

The Hamiltonian must be ``h + sum_p U_p n_p↑ n_p↓`` for some orthonormal modes ``p``, in any
orbitals. It is split into a one-body part ``F = h + sum_p mu_p n_p`` and the rest, whose
Trotter steps are those of ``trotter/coulomb_model.py``.

Finding the modes from the integrals, and rotating only those, is our own construction. For one
impurity among ``n`` orbitals in which ``F`` is diagonal, a step then takes at most ``8(n - 1) + 2``
two-qubit gates.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe._utils.warning_log import warn
from qiskit_canoe.circuits.layers import Layer
from qiskit_canoe.circuits.states.layered import LayeredFamily, LayeredStates, fermions_of
from qiskit_canoe.circuits.states.schedule import HaloSpectrum
from qiskit_canoe.circuits.trotter.coulomb_model import CoulombModel, powers
from qiskit_canoe.errors import InputError, ResourceError
from qiskit_canoe.hamiltonians.determinants import Determinants
from qiskit_canoe.hamiltonians.integrals import IntegralHamiltonian
from qiskit_canoe.hamiltonians.problem import Problem
from qiskit_canoe.hamiltonians.symmetry.spin import spin_occupations
from qiskit_canoe.settings import Settings
from qiskit_canoe.solvers.blocks import ClassicalBlock
from qiskit_canoe.warnings import SmallBasisWarning

MAX_STEPS = 1000
"""The most Trotter steps in one state. Each holds its own modes, and is stored with a run."""

# Integrals count as on-site terms if they match them to this share of the largest integral. That
# leaves room for the rounding of a file.
_ON_SITE_TOLERANCE = 1e-6
# F counts as diagonal to this share of its largest element, since self-consistent orbitals are
# converged no better.
_DIAGONAL_TOLERANCE = 1e-5
# Each state is expected to leave this share of what the earlier ones left. This is an assumption,
# by which a run's states and shots are counted. It shapes no state.
_REMAINING_SHARE = 0.3

# The constants below are tuned, and benchmarks/sensitivity/circuits.py varies each. Its chains do
# better with more states, and do not reach the largest phase. A longer step gains the two weaker
# ones 0.3 thousandths of the hopping, but loses the one with U = 6 over a hundred.

# Each further state is a step deeper, and takes shots from the others.
_DEFAULT_COUNT = 6
# The time step as a share of the Krylov states' one, which suits an evolution with no Trotter
# error.
_STEP_SHARE = 0.75
# The most phase, in radians, that one step gives a doubly occupied mode. At 2 pi the step would not
# feel the interaction at all.
_LARGEST_PHASE = 5.5


@dataclass(frozen=True, eq=False)
class Interaction:
    """``sum_p strengths[p] n_p↑ n_p↓``, with ``modes`` of shape ``(2, orbitals, modes)``."""

    modes: NDArray[np.complex128]
    strengths: NDArray[np.float64]


def interacting_modes(integrals: IntegralHamiltonian) -> Interaction | None:
    """Return the two-body part as on-site terms, or None if it has no such form.

    If ``(pq|rs) = sum_k U_k P^k_pq P^k_rs`` for projectors ``P^k`` on modes, then contracting it
    with a random matrix gives a matrix of low rank whose eigenvectors are those modes.

    Args:
        integrals: The Hamiltonian, in any orthonormal orbitals.

    Returns:
        The modes and their strengths, or None if they do not reproduce every integral.
    """
    aa, ab, bb = integrals.two_body
    size, tolerance = integrals.num_orbitals, _ON_SITE_TOLERANCE * np.abs(ab).max()
    # On one site, like spins meet no repulsion: their direct and exchange terms cancel.
    if any(np.abs(part - part.swapaxes(0, 2)).max() > tolerance for part in (*aa, *bb)):
        return None
    real, imag = np.random.default_rng(0).normal(size=(2, size, size))
    contracted = np.tensordot(ab, real + real.T) + 1j * np.tensordot(ab, imag - imag.T)
    alpha = np.linalg.eigh(contracted)[1]
    on_alpha = (alpha[:, None] * alpha.conj()).reshape(size**2, size)
    # Two real products, since a complex copy of the integrals could be large.
    real, imag = (each.T @ ab.reshape(size**2, -1) for each in (on_alpha.real, on_alpha.imag))
    fields = (real - 1j * imag).reshape(size, size, size)
    strengths = np.einsum("kpp->k", fields).real
    kept = np.flatnonzero(np.abs(strengths) > size * tolerance)
    projectors = fields[kept] / strengths[kept, None, None]
    beta = np.linalg.eigh(projectors)[1][:, :, -1].T
    on_beta = (beta[:, None] * beta.conj()).reshape(size**2, len(kept))
    rows = (on_alpha[:, kept] * strengths[kept]).reshape(size, size, len(kept))
    for row, part in zip(rows, ab, strict=True):
        if np.abs(row @ on_beta.T - part.reshape(size, -1)).max() > size * tolerance:
            return None
    if not np.allclose(beta.conj().T @ beta, np.eye(len(kept)), atol=100 * _ON_SITE_TOLERANCE):
        return None
    return Interaction(np.array([alpha[:, kept], np.linalg.qr(beta)[0]]), strengths[kept])


class ModesFamily(LayeredFamily):
    """The reference after one, two and more time steps."""

    name = "modes"
    reads = frozenset({"time_step", "trotter_steps"})

    def model(self, problem: Problem, filled: NDArray[np.bool_]) -> CoulombModel:
        """Return the Hamiltonian by which the states evolve.

        Args:
            problem: The problem to solve.
            filled: The flags of the reference's alpha and beta orbitals.

        Returns:
            The model, split so that its Coulomb terms are small on the reference.

        Raises:
            InputError: If the problem has no model of this family's kind.
            ResourceError: If it is too large to be fitted.
        """
        fermions = fermions_of(problem, self.name)
        interaction = interacting_modes(fermions.integrals)
        if interaction is None:
            raise InputError(
                "The states 'modes' need an interaction that is a sum of on-site terms, as in an "
                "impurity or Hubbard model, and these integrals have no such form in any "
                "orbitals. Use the states 'compressed', 'on-site' or 'krylov'."
            )
        bare, tied = fermions.integrals.one_body, fermions.share_orbitals
        one_body, potentials = _split(bare, interaction, filled, tied=tied)
        term = Layer(interaction.modes, interaction.strengths, -potentials)
        return CoulombModel(one_body, (term,))

    def time_step(self, model: CoulombModel, block: ClassicalBlock) -> float:
        """Return the default time between two states.

        Args:
            model: The Hamiltonian by which they evolve.
            block: The classical solve.

        Returns:
            A step that is shorter than a Krylov one, and than a cycle of any repulsion.
        """
        time = _STEP_SHARE * HaloSpectrum.of(block).time_step()
        strongest = max(np.abs(term.on_site).max(initial=0) for term in model.terms)
        return float(min(time, _LARGEST_PHASE / strongest)) if strongest else time

    def choose(
        self, problem: Problem, settings: Settings, classical: Determinants, block: ClassicalBlock
    ) -> LayeredStates:
        fermions = fermions_of(problem, self.name)
        integrals, reference = fermions.integrals, fermions.encoding.decode(problem.reference)
        filled = spin_occupations(reference, integrals.num_orbitals)[:, 0]
        model = self.model(problem, filled)
        if settings.num_roots > 1:
            warn(
                f"The states {self.name!r} evolve the reference alone. Krylov states serve all "
                "roots.",
                SmallBasisWarning,
            )
        count, steps = settings.num_quantum_states, settings.trotter_steps or 1
        count = _DEFAULT_COUNT if count is None else count
        if count * steps > MAX_STEPS:
            raise ResourceError(
                f"The last state needs {count * steps:,} Trotter steps; the limit is "
                f"{MAX_STEPS:,}. Use fewer steps or fewer states."
            )
        time = settings.time_step or self.time_step(model, block)
        energy = integrals.diagonal(reference)[0] - integrals.constant
        members = powers(model.step(filled, time / steps, energy), count, steps)
        shares = tuple((1 - _REMAINING_SHARE) * _REMAINING_SHARE**k for k in range(count))
        # A fit or a sweep may break the point group, which matters only if the roots must keep it.
        is_split_exactly = model.sweep is None and model.terms[0].couplings is None
        symmetric = is_split_exactly or problem.kept_parities is None
        return LayeredStates(self.name, members, shares, symmetric, time, len(model.terms), model)


def _split(
    one_body: NDArray[np.float64],
    interaction: Interaction,
    filled: NDArray[np.bool_],
    *,
    tied: bool,
) -> tuple[NDArray, NDArray[np.float64]]:
    """Return ``F`` and ``mu`` for each spin.

    ``mu`` is the reference's mean field, or the nearest choice that makes ``F`` diagonal if there
    is one: evolving by ``F`` then takes no two-qubit gate.
    """
    modes, size = interaction.modes, filled.shape[1]
    projectors = modes[:, :, None] * modes[:, None].conj()
    potentials = interaction.strengths * np.einsum("sip,si->sp", np.abs(modes) ** 2, filled)[::-1]
    if tied:
        potentials[:] = potentials.mean(axis=0)
    off_diagonal, fields = ~np.eye(size, dtype=bool), []
    for bare, terms, mu in zip(one_body, projectors, potentials, strict=True):
        field, columns = bare + terms @ mu, terms[off_diagonal]
        left, right = (
            np.concatenate([each.real, each.imag]) for each in (columns, -field[off_diagonal])
        )
        change = np.linalg.lstsq(left, right, rcond=_ON_SITE_TOLERANCE)[0]
        nearest = field + terms @ change
        if (
            np.abs(nearest[off_diagonal]).max(initial=0)
            <= _DIAGONAL_TOLERANCE * np.abs(field).max()
        ):
            field = np.diag(np.diag(nearest).real)
            mu += change  # This is a row of the potentials that are returned.
        fields.append(field)
    return np.array(fields), potentials
