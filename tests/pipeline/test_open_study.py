"""`open_study` gives what the catalog and the report show."""

import html
import re
import shutil
import subprocess
import sys

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from glp_pipeline import GlpWarning, InputError, open_study
from glp_pipeline.store.catalog import connect
from glp_pipeline.workspace.folder import Workspace
from tests.support import glp
from tests.workspaces import DAYS, append, compute_all, make_workspace, set_keys

pytestmark = pytest.mark.filterwarnings("error::glp_pipeline.errors.GlpWarning")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    sections = {"linked": {}, "communities": {}, "propagation": {"method": "refined"}}
    workspace = make_workspace(tmp_path_factory.mktemp("study"), **sections)
    compute_all(workspace)
    return workspace


@pytest.fixture
def root(original, tmp_path):
    return shutil.copytree(original.root, tmp_path / "copy")


def test_every_table_equals_its_view_in_the_catalog(original):
    study = open_study(original.root)
    with connect(original) as catalog:
        assert study.tables == sorted(name for (name,) in catalog.sql("SHOW TABLES").fetchall())
        for name in study.tables:
            expected = catalog.sql(f"FROM {name}").pl()
            options = {"check_row_order": False, "check_column_order": False, "check_dtypes": False}
            assert_frame_equal(study.table(name), expected, **options)
            if "slice" in expected.columns:
                one_day = expected.filter(pl.col("slice").fill_null(DAYS[1]) == DAYS[1])
                assert_frame_equal(study.table(name, DAYS[1]), one_day, **options)
                assert_frame_equal(study.scan(name, [DAYS[1]]).collect(), one_day, **options)


def test_scores_are_in_the_leading_direction_unless_another_is_named(original):
    study = open_study(str(original.root), "camps")
    assert (study.directions, study.slices) == (["linked", "out", "in"], DAYS)
    assert study.scores().select("direction", "slice").unique(maintain_order=True).rows() == [
        ("linked", day) for day in DAYS
    ]
    scores = study.scores("in", DAYS[0])
    assert scores["node_id"].to_list() == study.graph(DAYS[0]).ids.to_list()
    is_odd = pl.col("node_id").str.slice(1).cast(int) % 2 == 1
    assert scores.select(((pl.col("dominant_label") == "odd") == is_odd).mean()).item() > 0.9
    assert study.sql("SELECT count(*) FROM scores WHERE direction = 'in'").item() == 3 * 60


def test_the_findings_are_those_of_the_report(original):
    page = original.document_file("camps", "report.html").read_text()
    text = " ".join(html.unescape(re.sub(r"<[^<>]*>", "", page[page.index("<body") :])).split())
    study = open_study(original.root)
    for direction in study.directions:
        findings = study.findings(direction)
        assert len(findings) >= 4
        assert all(one in text for one in (*findings["answer"], *findings["detail"]))


def test_the_settings_warnings_and_fits_are_those_of_the_run(root):
    append(root / "seeds.csv", "nobody,odd\n")
    compute_all(Workspace(root))
    set_keys(root, "propagation", alpha=0.5)
    with pytest.warns(GlpWarning, match="propagation.alpha") as caught:
        study = open_study(root)
    assert caught[0].message.code == "stale_results"
    assert study.settings["propagation.alpha"] == 0.85
    assert study.warnings().filter(code="missing_seeds", slice=DAYS[0])["warning"].to_list() == [
        "The graph lacks 1 seed: 'nobody'."
    ]
    fits = study.fits()
    assert fits["direction"].to_list() == ["in", "out"] * 3 + ["linked"]
    assert fits["noise"].is_between(0, 0.1).all()


def test_it_notices_changes_after_it_was_opened_and_keeps_its_own_rows(root, monkeypatch):
    study = open_study(root)
    before = study.scores()
    assert study.stale is None
    append(root / "seeds.csv", "u40,odd\n")
    assert study.stale == "seeds.csv changed"
    compute_all(Workspace(root))
    assert "replaced" in study.stale
    assert study.scores().equals(before)
    monkeypatch.chdir(root)
    assert glp("prune").code == 0
    for read in (study.scores, lambda: study.sql("FROM scores")):
        with pytest.raises((InputError, OSError), match="open the study again"):
            read()


def test_it_writes_nothing_and_does_not_load_dagster(root):
    shutil.rmtree(root / ".glp")
    (root / "results/catalog.duckdb").unlink()

    def state():
        return {path: path.stat().st_mtime_ns for path in [root, *root.rglob("*")]}

    before = state()
    code = (
        "import sys, glp_pipeline; study = glp_pipeline.open_study(sys.argv[1]);"
        "print(len(study.scores()), len(study.findings()) > 3, len(study.sql('FROM slices')),"
        "study.stale, 'dagster' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", code, root], text=True)
    assert printed.split() == ["180", "True", "3", "None", "False"]
    assert state() == before


@pytest.mark.parametrize(
    ("read", "message"),
    [
        (lambda study: study.table("score"), "Did you mean 'scores'"),
        (lambda study: study.scores("undirected"), "no direction 'undirected'.*linked"),
        (lambda study: study.scores(slices="2020"), "no slice '2020'.*2024-03-01"),
        (lambda study: study.sql("FROM nothing"), "The tables are: .*scores"),
    ],
)
def test_a_wrong_name_gets_the_choices(original, read, message):
    with pytest.raises(InputError, match=message):
        read(open_study(original.root))


def test_a_folder_without_results_or_with_two_studies_says_what_to_do(tmp_path):
    with pytest.raises(InputError, match="not a workspace"):
        open_study(tmp_path)
    make_workspace(tmp_path)
    with pytest.raises(InputError, match="Run `glp run` first"):
        open_study(tmp_path)
    make_workspace(tmp_path, name="second")
    with pytest.raises(InputError, match=r"Name a study.*camps, second"):
        open_study(tmp_path)
