"""Matrices in, energies out. Nothing here knows of Qiskit."""
