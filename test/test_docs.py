"""The manual agrees with the algorithms, and its links lead somewhere."""

import re

import pytest

from cda_unmixing.scripts.manual import reference
from support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_reference_is_up_to_date(qgis):
    assert reference.PATH.read_text("utf-8") == reference.reference(qgis.providerById("cda")), "Run scripts/reference"


def anchors(page):
    titles = re.findall(r"^#+ (.+)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere_and_the_readme_lists_every_page(page):
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.is_file(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"
    assert page == PAGES[0] or f"({page.relative_to(ROOT).as_posix()})" in PAGES[0].read_text("utf-8")


def test_the_python_examples_run(files, monkeypatch, capsys):
    monkeypatch.chdir(files.folder)
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text("utf-8"), re.S)
    for example in examples:
        exec(example, {})
    assert len(capsys.readouterr().out.splitlines()) == len(examples) > 3
