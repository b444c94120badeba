"""The README, the manual and the saved tutorials stay true to the package."""

import json
import re
import runpy
import shutil
from dataclasses import fields
from pathlib import Path

import pytest

import qiskit_canoe
from qiskit_canoe import CanoeWarning, Settings
from qiskit_canoe.warnings import ShotNoiseWarning, SmallBasisWarning
from tests.cases import may_warn

ROOT = Path(__file__).parents[1]
EXAMPLE = re.compile(r"(?<!<!-- not run -->\n)^```python\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
LINK = re.compile(r"\]\((?!\w+:)([^)#\s]+)[^)]*\)")  # the path of a link that has no scheme


def name_of(path):
    """Name a test by the page's path, since two folders may have a page of the same name."""
    return path.relative_to(ROOT).as_posix().removeprefix("docs/")


def as_built(name):
    """Return the text of a reference page, with its generated sections filled in."""
    expanded = runpy.run_path(ROOT / "docs/_ext/generated_sections.py")["expanded"]
    return expanded((ROOT / "docs/reference" / name).read_text("utf-8"))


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


# Sphinx checks the links of the manual, but never sees these two pages.
@pytest.mark.parametrize("name", ["README.md", "CONTRIBUTING.md"])
def test_the_relative_links_of_a_front_page_resolve(name):
    targets = LINK.findall((ROOT / name).read_text("utf-8"))
    assert targets
    assert [target for target in targets if not (ROOT / target).exists()] == []


def test_the_reference_lists_every_public_name():
    text = "".join(page.read_text("utf-8") for page in (ROOT / "docs/reference").rglob("*.md"))
    listed = re.findall(r"^\.\. auto\w+:: (\w+)(?:\(\))?$", text, re.M)
    assert sorted(listed) == sorted(qiskit_canoe.__all__)


def test_every_kind_of_warning_has_its_code_meaning_and_advice_in_the_manual():
    page, kinds = as_built("warnings.md"), CanoeWarning.__subclasses__()
    assert len({kind.code for kind in kinds}) == len(kinds) > 0
    for kind in kinds:
        meaning, _, advice = kind.__doc__.partition("\n\n")
        assert advice.strip(), f"The docstring of {kind.__name__} does not say what to do."
        assert f"(#{kind.code}) | {meaning} |" in page
        assert f"### {kind.code}\n" in page
        assert f".. autoexception:: qiskit_canoe.warnings.{kind.__name__}\n" in page


def test_the_page_of_defaults_names_every_setting():
    page = as_built("defaults.md")
    names = {field.name for field in fields(Settings)} - {"spin"}  # an older name for total_spin
    assert {name for name in names if f"`{name}`" not in page} == set()


@pytest.mark.parametrize("path", sorted((ROOT / "tutorials").glob("*.ipynb")), ids=name_of)
def test_a_tutorial_is_saved_whole_with_a_picture_and_no_warning(path):
    cells = json.loads(path.read_text("utf-8"))["cells"]
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    outputs = [output for cell in code for output in cell["outputs"]]
    assert [cell["execution_count"] for cell in code] == list(range(1, len(code) + 1))
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [each for each in outputs if "traceback" in each or each.get("name") == "stderr"]
