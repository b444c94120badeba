"""The search for a reference has changed since the release, whose runs must still resume."""

import shutil
from pathlib import Path

import pytest

from qiskit_canoe import CANOEEigensolver, InputError, read_problem
from tests.released.calls import COMMON
from tests.released.surface import H2

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_canoe.CanoeWarning")


def test_a_released_run_keeps_its_reference_within_one_symmetry(tmp_path):
    path = shutil.copytree(Path(__file__).with_name("runs") / "aer-defaults", tmp_path / "run")
    solver = CANOEEigensolver(run_dir=path, **COMMON)
    result = solver.solve(read_problem(H2, reference="02"))
    assert result.reference_eigenvalue == pytest.approx(read_problem(H2).reference_energy)
    assert any("began from the reference 0101" in doubt for doubt in result.warnings)
    with pytest.raises(InputError, match="reference='0101'"):
        solver.solve(read_problem(H2, reference="ab"))
