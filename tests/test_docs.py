"""Runs the examples in the README and the docs, and follows their links."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from station.cli.app import build_app
from tests import reference

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(page):
    """Each Python block, and each `station` line with what it is shown to print, in order."""
    text = page.read_text(encoding="utf-8")
    for language, block in re.findall(r"^```(python|sh|console)\n(.*?)^```", text, re.M | re.S):
        if language == "python":
            yield block
        elif language == "console":
            yield tuple(block.removeprefix("$ ").split("\n", 1))
        else:
            lines = block.replace("\\\n", " ").splitlines()
            yield from ((line, "") for line in lines if line.startswith("station "))


def wording(text):
    """Without the layout and the numbers, whose last digits differ between machines."""
    return " ".join(re.sub(r"[-+]?\d+(\.\d+)?", "#", text).split())


def run(command, shown):
    done = CliRunner().invoke(
        build_app(), shlex.split(command, comments=True)[1:], catch_exceptions=False
    )
    assert done.exit_code == int(command.partition("# exit ")[2] or 0), (command, done.output)
    printed = wording(done.output)
    for passage in re.split(r"^\.\.\.$", shown, flags=re.M):
        assert wording(passage) in printed, f"{command}\n{done.output}"
        printed = printed.split(wording(passage), 1)[1] if passage.strip() else printed


@pytest.mark.parametrize("page", [p for p in PAGES if any(examples(p))], ids=lambda p: p.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    for folder in ("config", "examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    # An example that forgot --dry-run must fail here, and not open its addresses.
    monkeypatch.setattr("station.hardware.rig.Rig.lock", lambda rig: pytest.fail("not a dry run"))
    names = {"__name__": "example"}
    for example in examples(page):
        if isinstance(example, str):
            exec(compile(example, str(page), "exec"), names)
        else:
            run(*example)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    paths = [page.relative_to(ROOT).as_posix() for page in PAGES[1:]]
    assert [path for path in paths if f"({path})" not in readme] == []


def test_the_page_of_commands_is_current():
    written = reference.PAGE.read_text(encoding="utf-8")
    assert written == reference.page(), "Run: python -m tests.reference"


def test_the_guide_stays_short():
    assert len((ROOT / "docs" / "guide.md").read_text(encoding="utf-8").split()) <= 5000
