"""The paper's block matrices and their solvers. Nothing here knows of Qiskit."""
