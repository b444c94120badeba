"""Problems from the integrals held by qiskit-nature and ffsim objects."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qiskit_canoe.errors import InputError
from qiskit_canoe.hamiltonians.integrals import IntegralHamiltonian
from qiskit_canoe.hamiltonians.problem import Problem
from qiskit_canoe.problems.from_integrals import problem_from_integrals
from qiskit_canoe.problems.nature.lattices import is_lattice, lattice_tensors, lowest_filling


def problem_from_nature(problem: Any, *, electrons: tuple[int, int] | None = None) -> Problem:
    """Take the integrals of a qiskit-nature or ffsim object, with no qubit mapping.

    Every constant is included, so energies are totals.

    Args:
        problem: An ``ElectronicStructureProblem`` or an ``ElectronicEnergy``; a
            ``FermiHubbardModel`` or its ``LatticeModelProblem``, whose sites become the orbitals;
            or an object with the tensors of ffsim's ``MolecularHamiltonian`` or
            ``MolecularHamiltonianUnrestricted``.
        electrons: The numbers of alpha and beta electrons. An ``ElectronicStructureProblem``
            brings its own as the default. For a lattice the default is the filling of lowest
            energy, as with ``NumPyMinimumEigensolver``, and a warning names it. It need not be half
            filling, and above about ten sites it is only a mean field's estimate.

    Returns:
        The problem, with its reference found as by :func:`problem_from_integrals`.

    Raises:
        InputError: The object holds no real electronic integrals, or it states no electron counts
            and none are given.
    """
    if electrons is None:
        electrons = getattr(problem, "num_particles", None)
    one_body, two_body, constant = _tensors(getattr(problem, "hamiltonian", problem))
    assumed: list[str] = []
    if electrons is None and is_lattice(problem):
        electrons, warning = lowest_filling(IntegralHamiltonian(one_body, two_body))
        assumed.append(warning)
    if electrons is None:
        raise InputError(
            f"This {type(problem).__name__} does not say how many electrons it has. "
            "Pass electrons=(alpha, beta)."
        )
    found = problem_from_integrals(one_body, two_body, electrons=electrons, constant=constant)
    return replace(found, warnings=(*assumed, *found.warnings))


def _tensors(source: Any) -> tuple[NDArray, NDArray, float]:
    """Return the one- and two-body integrals and the constant of any supported Hamiltonian."""
    if is_lattice(source):
        return lattice_tensors(source)
    if hasattr(source, "electronic_integrals"):
        return _nature_tensors(source)
    if hasattr(source, "two_body_tensors"):
        return source.one_body_tensors, source.two_body_tensors, source.constant
    if hasattr(source, "two_body_tensor") and "Spinless" not in type(source).__name__:
        return source.one_body_tensor, source.two_body_tensor, source.constant
    raise InputError(
        f"A {type(source).__name__} holds no electronic integrals. Pass an "
        "ElectronicStructureProblem, an ElectronicEnergy, a FermiHubbardModel or a "
        "MolecularHamiltonian, or map it to a SparsePauliOp and solve that."
    )


def _nature_tensors(energy: Any) -> tuple[NDArray, NDArray, float]:
    """Return the very operator that ``second_q_op`` builds, where an absent block is zero."""
    integrals = energy.electronic_integrals
    spins = [integrals.alpha, integrals.beta]
    size = integrals.register_length
    if not size:
        raise InputError("This ElectronicEnergy has no orbitals.")
    constant = sum(energy.constants.values())
    constant += sum(np.asarray(block[""]).item() for block in spins if "" in block)
    if integrals.beta.is_empty() and integrals.beta_alpha.is_empty():
        return _dense(spins[0], "+-", size), _same_spin(spins[0], size), constant
    alpha_beta = _dense(integrals.beta_alpha, "++--", size).transpose(1, 2, 0, 3)
    two_body = np.array([_same_spin(spins[0], size), alpha_beta, _same_spin(spins[1], size)])
    return np.array([_dense(block, "+-", size) for block in spins]), two_body, constant


def _same_spin(block: Any, size: int) -> NDArray:
    """Return one spin's ``(pq|rs)``, made symmetric under exchange of the two electrons."""
    chemists = _dense(block, "++--", size).transpose(0, 3, 1, 2)
    return (chemists + chemists.transpose(2, 3, 0, 1)) / 2


def _dense(block: Any, key: str, size: int) -> NDArray:
    """Return a full array with one axis for each ladder operator, in the operators' order."""
    from qiskit_nature.second_q.operators.symmetric_two_body import (
        SymmetricTwoBodyIntegrals,
        unfold,
    )

    if key not in block:
        return np.zeros((size,) * len(key))
    tensor = block[key]
    axes = [int(axis) for axis in re.findall(r"\d+", tensor.label_template)]
    if isinstance(tensor, SymmetricTwoBodyIntegrals):
        tensor = unfold(tensor, validate=False)
    return np.asarray(tensor.to_dense().array).transpose(axes or range(len(key)))
