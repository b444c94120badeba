"""Lattice models whose orbitals, or lowest determinants, are a poor start."""

import numpy as np


def impurity(size):
    """A chain with U = 10 on its first site, in the eigenvectors of the hopping matrix."""
    hopping = -np.eye(size, k=1) - np.eye(size, k=-1)
    modes = np.linalg.eigh(hopping)[1]
    hopping[0, 0] = -5.0
    return modes.T @ hopping @ modes, 10.0 * np.einsum("p,q,r,s->pqrs", *[modes[0]] * 4)


def bridged_dimer(level=0.75, hopping=0.05):
    """Two metals of three orbitals each, then three bridging ligands. It takes 12 electrons."""
    one_body, two_body = np.zeros((9, 9)), np.zeros((9,) * 4)
    for metal in (range(3), range(3, 6)):
        for p in metal:
            one_body[p, p] = -1.0
            one_body[p, 6 + p % 3] = one_body[6 + p % 3, p] = -hopping * (1 + 0.1 * (p % 3))
            for q in metal:
                two_body[p, q, q, p] = two_body[p, q, p, q] = 0.05
                two_body[p, p, q, q] = 0.6 if p == q else 0.5
    for ligand in range(6, 9):
        one_body[ligand, ligand], two_body[(ligand,) * 4] = level - 0.3, 0.2
    one_body[6:, 6:] += 0.01 * (1 - np.eye(3))
    return one_body, two_body
