"""The manual's examples run, and its links and defaults are right."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import yaml

from glp_pipeline.settings.base import model_of
from glp_pipeline.settings.study import StudySettings
from glp_pipeline.workspace.folder import Workspace
from scripts.references import generated_files
from tests.support import glp
from tests.workspaces import compute_all

REPOSITORY = Path(__file__).parents[1]
PAGES = [REPOSITORY / "README.md", *sorted((REPOSITORY / "docs").glob("*.md"))]
GENERATED = ("api.md", "commands.md")
WRITTEN = [page for page in PAGES if page.name not in GENERATED]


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


def study_keys():
    """Each key of a study's sections, with the defaults that it has in them."""
    keys = {}
    for section in StudySettings.model_fields.values():
        for key, field in (model.model_fields if (model := model_of(section)) else {}).items():
            keys.setdefault(key, []).append(field.default)
    return keys


def test_every_study_key_is_documented():
    manual = "".join(page.read_text() for page in WRITTEN)

    def is_named(key):
        flag = key.replace("_", "-")
        return re.search(rf"`(\w+\.)?{key}[`:=]|--(no-)?{flag}(?![\w-])|^ +{key}:", manual, re.M)

    assert not is_named("e")
    assert [key for key in study_keys() if not is_named(key)] == []


def stated_defaults():
    """The keys and the default in each row of the manual's tables of options."""
    for page in WRITTEN:
        for table in re.findall(
            r"^\|[^|]*\| Default \|.*\n.*\n((?:\|.*\n)+)", page.read_text(), re.M
        ):
            for row in table.splitlines():
                keys, default = row.split("|")[1:3]
                yield from ((key, default.strip()) for key in re.findall(r"`(\w+)`", keys))


def test_the_stated_defaults_are_the_real_ones():
    keys, stated = study_keys(), list(stated_defaults())
    assert len(stated) > 25

    def agrees(text, default):
        value = yaml.safe_load(text.partition(";")[0].replace("`", "").replace(":", ""))
        if default in (None, (), {}):  # described in words
            return value is None or (isinstance(value, str) and not text.startswith("`"))
        if isinstance(default, tuple):
            return value == ", ".join(default)
        return (float(value) if isinstance(default, float) else value) == default

    wrong = [(key, text) for key, text in stated if not any(agrees(text, d) for d in keys[key])]
    assert not wrong, wrong


def test_the_generated_references_are_current():
    stale = [file.name for file, text in generated_files().items() if file.read_text() != text]
    assert stale == [], "run `make references`"


def test_the_manual_lists_every_warning_code():
    source = "".join(file.read_text() for file in (REPOSITORY / "glp_pipeline").rglob("*.py"))
    codes = set(re.findall(r'Notice\(\s*"(\w+)"', source))
    listed = set(re.findall(r"`(\w+)`", (REPOSITORY / "docs/warnings.md").read_text()))
    assert len(codes) > 40
    assert codes - listed == set()
