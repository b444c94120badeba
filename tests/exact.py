"""Small molecules and their exact states, from PySCF."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from pyscf import ao2mo, fci, gto, mcscf, scf

from qiskit_canoe import problem_from_integrals

ATOMS = {
    "H2": "H 0 0 0; H 0 0 0.735",
    "H3+": "H 0 0 0; H 0 0 0.9; H 0 0.8 0.4",
    "H4": "H 0 0 0; H 0 0 1; H 0 0 2; H 0 0 3",
    "H2O": "O 0 0 0; H 0 0.7572 0.5865; H 0 -0.7572 0.5865",
    "OH": "O 0 0 0; H 0 0 0.97",
    "O2": "O 0 0 0; O 0 0 1.2075",
    "NH3": "N 0 0 0; H 0 0.9377 -0.3816; H 0.8121 -0.4689 -0.3816; H -0.8121 -0.4689 -0.3816",
}
SPINS = {"OH": 1, "O2": 2}


@dataclass
class Molecule:
    mean_field: object
    one_body: np.ndarray
    two_body: np.ndarray
    constant: float
    electrons: tuple[int, int]

    @property
    def size(self):
        return len(self.one_body)

    @cached_property
    def problem(self):
        return problem_from_integrals(
            self.one_body, self.two_body, electrons=self.electrons, constant=self.constant
        )

    @cached_property
    def dipoles(self):
        orbitals = self.mean_field.mo_coeff
        return orbitals.T @ self.mean_field.mol.intor("int1e_r") @ orbitals

    def roots(self, count, electrons=None, spin=None):
        """Return the lowest energies and vectors, by dense diagonalisation."""
        electrons = electrons or self.electrons
        shape = [fci.cistring.num_strings(self.size, each) for each in electrons]
        addresses, matrix = fci.direct_spin1.pspace(
            self.one_body, self.two_body, self.size, electrons, np=shape[0] * shape[1]
        )
        energies, vectors = np.linalg.eigh(matrix)
        found = []
        for energy, vector in zip(energies, vectors[np.argsort(addresses)].T, strict=True):
            vector = np.ascontiguousarray(vector.reshape(shape))
            square = fci.spin_square(vector, self.size, electrons)[0]
            if spin is None or abs(square - spin * (spin + 1)) < 1e-3:
                found.append((energy + self.constant, vector))
            if len(found) == count:
                break
        return [energy for energy, _ in found], [vector for _, vector in found]


@cache
def molecule(name):
    mol = gto.M(
        atom=ATOMS[name], spin=SPINS.get(name, 0), charge=name.count("+"), symmetry=True, verbose=0
    )
    mean_field = scf.RHF(mol).run(conv_tol=1e-12)
    frozen = {"O2": 2, "NH3": 0}.get(name, 0)
    electrons = tuple(count - frozen for count in mol.nelec)
    active = mcscf.CASCI(mean_field, mol.nao - frozen, electrons)
    one_body, constant = active.get_h1eff()
    two_body = ao2mo.restore(1, active.get_h2eff(), len(one_body))
    return Molecule(mean_field, one_body, two_body, constant, electrons)


@cache
def nature_problem(name):
    from qiskit_nature.second_q.drivers import MethodType, PySCFDriver

    spin = SPINS.get(name, 0)
    method = MethodType.ROHF if spin else MethodType.RHF
    return PySCFDriver(atom=ATOMS[name], spin=spin, charge=name.count("+"), method=method).run()
