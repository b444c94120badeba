"""The README, the manual and the saved tutorials stay true to the package."""

import json
import re
import shutil
from pathlib import Path

import pytest

import qiskit_canoe
from qiskit_canoe.warnings import ShotNoiseWarning, SmallBasisWarning
from tests.cases import may_warn

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"(?<!<!-- not run -->\n)^```python\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def name_of(path):
    return path.name


@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(page.read_text("utf-8"))], ids=name_of
)
@may_warn(SmallBasisWarning, ShotNoiseWarning)  # the examples are kept small and quick
def test_the_examples_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text("utf-8"), {"__name__": "example"}
    for example in EXAMPLE.finditer(text):
        padding = "\n" * text.count("\n", 0, example.start(1))  # tracebacks then cite the page
        exec(compile(padding + example[1], page, "exec"), names)


def test_the_api_page_lists_every_public_name():
    listed = re.findall(
        r"^\.\. auto\w+:: (\w+)", (ROOT / "docs/reference/api.md").read_text("utf-8"), re.M
    )
    assert set(listed) - {"qiskit_canoe"} == set(qiskit_canoe.__all__)


@pytest.mark.parametrize("path", sorted((ROOT / "tutorials").glob("*.ipynb")), ids=name_of)
def test_a_tutorial_is_saved_whole_with_a_picture_and_no_warning(path):
    cells = json.loads(path.read_text("utf-8"))["cells"]
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    outputs = [output for cell in code for output in cell["outputs"]]
    assert [cell["execution_count"] for cell in code] == list(range(1, len(code) + 1))
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [each for each in outputs if "traceback" in each or each.get("name") == "stderr"]
