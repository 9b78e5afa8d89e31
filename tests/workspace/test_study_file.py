import re
from pathlib import Path

import pytest

from glp_pipeline import InputError
from glp_pipeline.workspace.folder import Workspace
from glp_pipeline.workspace.study_text import study_text
from tests.support import glp

FILES = "edges: e.csv\nseeds: s.csv\n"
REPOSITORY = Path(__file__).parents[2]


def load(tmp_path, text, name="study"):
    (tmp_path / "assets_config").mkdir(exist_ok=True)
    (tmp_path / "assets_config" / f"{name}.yaml").write_text(text)
    return Workspace(tmp_path).study(name).settings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            FILES + "propagation:\n  alpah: 0.5",
            r"'propagation.alpah'. Did you mean 'alpha'\?.*method",
        ),
        (FILES + "slice:\n  every: day", r"unknown key 'slice'. Did you mean 'slices'"),
        (FILES + "slices:\n  every: fortnight", r"'slices.every' cannot be 'fortnight'.*'week'"),
        (FILES + "slices:\n  timezone: Europe/Copenhagn", "'Europe/Copenhagen'"),
        (FILES + "slices:\n  start: 2024-13-01", "slices.start.*such as 2024-12-31"),
        (FILES + "slices: {every: day, window: rolling}", "`length` go together"),
        (FILES + "slices: {start: 2024-02-01, end: 2024-01-01}", "is after `end`"),
        (FILES + "slices: week", "must hold indented keys.*every"),
        (FILES + "propagation: {alpha: 1.5}", "less than 1"),
        (FILES + "automation: {schedule: daily}", "cron line"),
        (FILES + "automation: {schedule: '61 * * * *'}", "cron line"),
        (FILES + "seeds: t.csv", "line 3: the key 'seeds' is given twice"),
        (FILES + "description: !!python/object/apply:os.getcwd []", "line 3"),
        (FILES + "slices: [", "line 3"),
        (FILES + "graph: &loop [*loop]", "aliases"),
        (FILES + "graph: " + "[" * 2000 + "]" * 2000, "nested too deeply"),
        ("edges: e.csv", "'seeds' is missing"),
        ("", "must hold keys"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_fault_names_the_file_the_key_and_the_fix(tmp_path, text, message):
    with pytest.raises(InputError, match=f"^assets_config/study.yaml.*{message}"):
        load(tmp_path, text)


def test_labels_stay_text(tmp_path):
    settings = load(tmp_path, FILES + "propagation:\n  labels: [no, 007, 1.50]\n  normalize: no")
    assert settings.propagation.labels == ("no", "007", "1.50")
    assert settings.propagation.normalize is False


def test_every_commented_key_of_a_new_study_shows_its_default(tmp_path):
    text = study_text({"edges": {"path": "e: #1.csv"}, "seeds": {"path": "s.csv"}})
    settings = load(tmp_path, text)
    assert settings.edges.path == ("e: #1.csv",)
    uncommented = re.sub(r"^  # (\w+:)", r"  \1", text, flags=re.MULTILINE)
    assert uncommented.count("\n  alpha: ") == 1
    assert load(tmp_path, uncommented).model_dump() == settings.model_dump()


@pytest.mark.parametrize("name", ["../up", "a/b", "..", "x" * 65])
def test_a_name_cannot_leave_the_workspace(tmp_path, name):
    outcome = glp("init", tmp_path / "w", "--edges", "e", "--seeds", "s", "--name", name)
    assert outcome.code == 2
    assert "cannot name a study" in outcome.err
    assert not list(tmp_path.iterdir())


def test_names_that_dagster_could_not_tell_apart_are_refused(tmp_path):
    load(tmp_path, FILES, "a-b")
    with pytest.raises(InputError, match=r"too like a-b\.yaml"):
        load(tmp_path, FILES, "a_b")


def test_the_checked_in_demo_is_what_init_writes(tmp_path):
    assert glp("init", tmp_path, "--demo").code == 0
    for file in [*tmp_path.glob("*/*"), tmp_path / "workspace.yaml"]:
        assert file.read_bytes() == (REPOSITORY / file.relative_to(tmp_path)).read_bytes(), file
