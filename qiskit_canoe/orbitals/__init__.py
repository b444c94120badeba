"""Orbitals in which fewer determinants suffice: natural ones, and those of lowest energy."""
