"""Density matrices and Pauli means of sparse states."""
