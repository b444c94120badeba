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


def hubbard_chain(size, repulsion=6.0):
    """An open chain in its site basis."""
    two_body = np.zeros((size,) * 4)
    two_body[np.diag_indices(size, 4)] = repulsion
    return -np.eye(size, k=1) - np.eye(size, k=-1), two_body


def random_integrals(size, rng, *, real_orbitals=True, restricted=True):
    """Integrals with no symmetry but that of the indices: eight-fold, or else four-fold."""
    one_body, two_body = rng.normal(size=(2, size, size)), rng.normal(size=(3, *(size,) * 4)) / 8
    two_body = two_body + two_body.transpose(0, 2, 1, 4, 3)
    if real_orbitals:
        two_body = two_body + two_body.swapaxes(1, 2)
    two_body[::2] += two_body[::2].transpose(0, 3, 4, 1, 2).copy()
    one_body = one_body + one_body.mT
    return (one_body[0], two_body[0]) if restricted else (one_body, two_body)


def random_rotation(size, rng):
    return np.linalg.qr(rng.normal(size=(2, size, size)))[0]
