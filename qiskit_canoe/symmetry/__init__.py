"""Symmetry sectors, total spin and qubit encodings."""
