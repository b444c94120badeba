"""Determinants as packed words, and Hamiltonians that act on them."""
