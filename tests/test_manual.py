"""The manual's Python blocks and the examples run, and its links lead somewhere."""

import inspect
import re
import runpy
from pathlib import Path

import pytest

import hybridopt as ho

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The one that writes the sample table is checked with the command line.
EXAMPLES = sorted(set((ROOT / "examples").glob("*.py")) - {ROOT / "examples/make_decay_table.py"})


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.name)
def test_python_blocks_run(page):
    script = Path("page.py")
    script.write_text("\n".join(blocks(page)), "utf-8")
    assert "ho" in runpy.run_path(str(script), run_name="__main__")


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_examples_run(example, capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", [str(example)])
    runpy.run_path(str(example), run_name="__main__")
    printed = capsys.readouterr().out
    assert printed
    assert "success: False" not in printed
    if example.name == "demo.py":
        assert "energy -44.326801" in printed
        assert "width 12.256520, height 22.894939, wall 2.789818" in printed


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_reference_has_every_public_name_and_keyword():
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    names = []
    for module in (ho, ho.methods, ho.benchmarks, ho.analysis, ho.shapes):
        for name in module.__all__:
            names.append(name)
            if module is ho and inspect.isfunction(getattr(ho, name)):
                names += inspect.signature(getattr(ho, name)).parameters
    assert [name for name in names if not re.search(rf"\b{name}\b", reference)] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
