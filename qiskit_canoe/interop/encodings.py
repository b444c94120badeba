"""The encoding that a qiskit-nature mapper stands for."""

import numpy as np
from numpy.typing import NDArray
from qiskit_nature.second_q.mappers import (
    BravyiKitaevMapper,
    InterleavedQubitMapper,
    JordanWignerMapper,
    ParityMapper,
    QubitMapper,
    TaperedQubitMapper,
)
from qiskit_nature.second_q.operators import FermionicOp

from qiskit_canoe.errors import InputError
from qiskit_canoe.symmetry.encoding import Encoding

_LINEAR_MAPPERS = (JordanWignerMapper, ParityMapper, BravyiKitaevMapper)


def _qubit_rows(mapper: QubitMapper, size: int) -> NDArray[np.bool_]:
    """Map one operator at a time, which avoids the 2^N terms of a whole determinant's product."""
    fillings = (FermionicOp({f"+_{mode}": 1.0}, num_spin_orbitals=size) for mode in range(size))
    return np.array([mapper.map(filling).paulis.x[0] for filling in fillings]).T


def _untapered(mapper: QubitMapper, size: int) -> Encoding:
    order, inner = np.arange(size), mapper
    if isinstance(mapper, InterleavedQubitMapper):
        order, inner = np.r_[0:size:2, 1:size:2], mapper.mapper
    kind = next((each for each in _LINEAR_MAPPERS if isinstance(inner, each)), None)
    if kind is None:
        raise InputError(
            f"from_problem cannot read occupations back from a {type(inner).__name__}. "
            "Use the Jordan-Wigner, parity or Bravyi-Kitaev mapper, interleaved or tapered if you "
            "like, or give the constructor reference= in this mapper's qubits."
        )
    rows, none = _qubit_rows(kind(), size)[:, order], np.zeros(size, dtype=bool)
    particles = getattr(inner, "num_particles", None)
    if particles is None or size <= 2:
        return Encoding(rows, rows[:0], none[:0], order, none)
    if inner is not mapper:
        raise InputError(
            "InterleavedQubitMapper around ParityMapper(num_particles) removes the wrong two "
            "qubits and gives wrong energies. Drop the interleaving or num_particles."
        )
    gone, values = [size // 2 - 1, size - 1], np.cumsum(particles) % 2 == 1
    return Encoding(np.delete(rows, gone, axis=0), rows[gone], values, order, none)


def lattice_encoding_of(mapper: QubitMapper, num_spin_orbitals: int) -> Encoding:
    """Return the same for a lattice model, whose modes alternate between up and down."""
    plain = encoding_of(mapper, num_spin_orbitals)
    modes = np.r_[0:num_spin_orbitals:2, 1:num_spin_orbitals:2]
    return Encoding(
        plain.qubits[:, modes],
        plain.removed[:, modes],
        plain.removed_values,
        plain.order[modes],
        plain.negated[modes],
    )


def encoding_of(mapper: QubitMapper, num_spin_orbitals: int) -> Encoding:
    """Return how a mapper writes occupations as bitstrings, signs included."""
    if not isinstance(mapper, TaperedQubitMapper):
        return _untapered(mapper, num_spin_orbitals)
    whole, tapering = _untapered(mapper.mapper, num_spin_orbitals), mapper.z2symmetries
    if tapering.is_empty():
        return whole
    symmetries, width = tapering.symmetries, len(whole.qubits)
    if tapering.tapering_values is None or any(
        each.num_qubits != width or each.x.any() for each in symmetries
    ):
        raise InputError(
            f"The tapering must fix a value for Z strings on {width} qubits; got the symmetries "
            f"{[each.to_label() for each in symmetries]} with values {tapering.tapering_values}. "
            "Use this problem's get_tapered_mapper, or no tapering."
        )
    odd = np.array(tapering.tapering_values) < 0
    removed = np.array([np.logical_xor.reduce(whole.qubits[each.z]) for each in symmetries])
    return Encoding(
        np.delete(whole.qubits, tapering.sq_list, axis=0),
        np.vstack([whole.removed, removed]),
        np.concatenate([whole.removed_values, odd]),
        whole.order,
        # The Clifford (X + Z..Z) / sqrt(2) leaves a sign where an odd symmetry's qubit is set.
        np.logical_xor.reduce(whole.qubits[tapering.sq_list][odd]),
    )
