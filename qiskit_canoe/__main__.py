"""``python -m qiskit_canoe`` is the ``canoe`` command."""

from qiskit_canoe.cli import main

if __name__ == "__main__":
    main(prog_name="canoe")
