"""The manual's examples run, and its links and defaults are right."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import yaml

from glp_pipeline.settings.study import StudySettings
from glp_pipeline.workspace.folder import Workspace
from tests.support import glp
from tests.workspaces import compute_all

REPOSITORY = Path(__file__).parents[1]
PAGES = [REPOSITORY / "README.md", *sorted((REPOSITORY / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def pages_with(*languages):
    chosen = [page for page in PAGES if any(blocks(page, language) for language in languages)]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.name)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    root = tmp_path_factory.mktemp("demo")
    for folder in ("assets_config", "data"):
        shutil.copytree(REPOSITORY / folder, root / folder)
    compute_all(Workspace(root), "demo")
    return root


@pages_with("python", "sql", "sh")
def test_the_examples_run(page, demo, monkeypatch):
    """Blocks marked `bash` hold commands that set up a machine, and are not run."""
    monkeypatch.chdir(demo)
    names = {}
    for code in blocks(page, "python"):
        exec(code, names)
    commands = [["glp", "query", sql] for sql in blocks(page, "sql")]
    commands += [
        shlex.split(line, comments=True)
        for text in blocks(page, "sh")
        for line in text.splitlines()
    ]
    for program, *arguments in commands:
        if program == "cd":
            monkeypatch.chdir(*arguments)
        else:
            outcome = glp(*arguments)
            assert (program, outcome.code) == ("glp", 0), outcome.err


@pages_with("yaml")
def test_the_study_examples_are_valid(page):
    for text in blocks(page, "yaml"):
        assert StudySettings.of({"edges": "e.csv", "seeds": "s.csv", **yaml.safe_load(text)})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\((\S+?)\)", page.read_text())
    ):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_every_study_key_is_documented():
    manual = "".join(page.read_text() for page in PAGES)
    study = StudySettings.of({"edges": "e.csv", "seeds": "s.csv", "communities": {}})
    keys = {
        key
        for section in study.model_dump().values()
        if isinstance(section, dict)
        for key in section
    }
    assert [key for key in keys if key not in manual and key.replace("_", "-") not in manual] == []
