"""A PySCF molecule and its active space, with a clear error for each impossible request."""

import operator
import re
from typing import Any

import numpy as np

from qiskit_canoe.errors import InputError
from qiskit_canoe.formats.xyz import Geometry

ABELIAN_SUBGROUPS = {"SO3": "D2h", "Dooh": "D2h", "Coov": "C2v"}
"""What the continuous groups of atoms and linear molecules are reduced to."""

_VALENCE_FAMILIES = re.compile(r"gth|ccecp|bfd|v[dtq5]z-?pp", re.I)


def _whole(value: Any, name: str) -> int:
    try:
        return operator.index(value)
    except TypeError:
        raise InputError(f"The {name} must be a whole number, not {value!r}.") from None


def build_molecule(geometry: Geometry, basis: str, charge: int, spin: int | None) -> Any:
    """Return a silent ``pyscf.gto.Mole`` in its Abelian point group."""
    from pyscf import gto
    from pyscf.lib.exceptions import PointGroupSymmetryError

    elements = sorted({symbol for symbol, _ in geometry.atoms})
    potentials = {symbol: ecp for symbol in elements if (ecp := _core_potential(basis, symbol))}
    molecule = gto.M(atom=list(geometry.atoms), basis=basis, ecp=potentials, spin=None, verbose=0)
    total = int(molecule.nelectron) - _whole(charge, "charge")
    if total < 1:
        raise InputError(f"A charge of {charge} leaves {total} electrons. Lower the charge.")
    spin = total % 2 if spin is None else _whole(spin, "spin")
    if not 0 <= spin <= total or (total - spin) % 2:
        raise InputError(
            f"{total} electrons cannot have spin {spin}. The spin is 2S, the number of unpaired "
            f"electrons, not the multiplicity: try {total % 2}, or check the charge."
        )
    if (total + spin) // 2 > molecule.nao:
        raise InputError(
            f"{total} electrons with spin {spin} do not fit in the {molecule.nao} orbitals of "
            f"{basis}. Check the charge and spin, or choose a larger basis."
        )
    molecule.charge, molecule.spin = charge, spin  # build() takes spin=0 for "unchanged".
    try:
        molecule.build(symmetry=True)
        if molecule.groupname in ABELIAN_SUBGROUPS:
            molecule.build(symmetry_subgroup=ABELIAN_SUBGROUPS[molecule.groupname])
    except (PointGroupSymmetryError, IndexError):  # A geometry on the edge of a point group.
        molecule.build(symmetry=False)
    return molecule


def _core_potential(basis: str, symbol: str) -> list:
    """Check that the basis covers an element, and return the core potential that it needs."""
    from pyscf import gto

    try:
        shells = gto.format_basis({symbol: basis})[symbol] if basis.strip() else []
    except (RuntimeError, KeyError, ValueError, OSError, AssertionError, AttributeError):
        shells = []
    if not shells:
        raise InputError(
            f"PySCF has no basis {basis!r} for {symbol}. Try sto-3g, 6-31g, cc-pvdz or def2-svp."
        )
    try:
        potential = gto.basis.load_ecp(basis.lower().removeprefix("aug-"), symbol)
    except (RuntimeError, KeyError, OSError, TypeError):
        potential = []
    # A 1s orbital needs exponents of about Z^2; without them the energy would be nonsense.
    tightest = max(row[0] for shell in shells for row in shell if isinstance(row, list | tuple))
    valence_only = tightest < gto.charge(symbol) ** 2 / 4 or _VALENCE_FAMILIES.search(basis)
    if valence_only and not potential:
        raise InputError(
            f"The basis {basis!r} for {symbol} needs a pseudopotential of another name. Choose an "
            "all-electron or def2 basis, or write an FCIDUMP with PySCF."
        )
    return potential


def active_window(
    electrons: tuple[int, int], num_orbitals: int, active: tuple[int, int] | None
) -> tuple[int, int]:
    """Return the numbers of frozen and of active orbitals."""
    if active is None:
        return 0, num_orbitals
    if np.shape(active) != (2,):
        raise InputError(f"The active space is a pair (electrons, orbitals), not {active!r}.")
    kept, size = (_whole(value, "size of the active space") for value in active)
    alpha, beta = electrons
    num_frozen, odd = divmod(alpha + beta - kept, 2)
    if kept < 1 or size < 1:
        cause = "both must be at least 1"
    elif num_frozen < 0:
        cause = f"the molecule has only {alpha + beta} electrons"
    elif odd:
        cause = f"the other {alpha + beta - kept} electrons cannot all be frozen in pairs"
    elif num_frozen > beta:
        cause = f"all {alpha - beta} unpaired electrons must be active"
    elif alpha - num_frozen > size:
        cause = f"those electrons need {alpha - num_frozen} orbitals at least"
    elif num_frozen + size > num_orbitals:
        cause = f"the basis has only {num_orbitals - num_frozen} orbitals above the frozen ones"
    else:
        return num_frozen, size
    raise InputError(f"No active space has {kept} electrons in {size} orbitals: {cause}.")
