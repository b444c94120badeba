"""The quantum states and their gates. Nothing here runs a circuit.

Start with ``interference.py``, which puts together the circuits of an experiment. It asks a
``Preparation`` (``preparations.py``) for the gates of each state, and ``probe_circuits.py`` for
those of the known state that it interferes with (``probes.py``). Circuits are passed around as
sequences of ``blocks.py``, so that a shared part is built and compiled once.

The families of states are in ``states/``, and their Trotter steps in ``trotter/``. The other
modules make gates: ``rotations.py`` for Pauli rotations, ``givens.py`` for orbital rotations,
``layers.py`` for on-site interactions, ``chains.py`` for the couplings of a chip, and
``synthesis.py`` for circuits that come from elsewhere.

A *bitstring* is a computational basis state, held as an integer whose bit ``q`` is qubit ``q``. The
*vacuum* is the bitstring ``|0...0>``. The *ancilla* is the qubit after those of the system.
Interference makes global phases observable, so every circuit here has its exact one.
"""
