"""CANOE as the active-space solver of PySCF's CASCI and CASSCF."""

from qiskit_canoe.errors import import_extra

import_extra("pyscf", "chemistry")

from qiskit_canoe.interop.pyscf.solver import CANOESolver  # noqa: E402

__all__ = ["CANOESolver"]
