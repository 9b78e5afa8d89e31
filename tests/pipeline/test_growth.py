"""A study that goes on from stored state equals a fresh one, and redoes only what it must.

GLP_CHANGES=200 makes the random test the long version.
"""

import os
import random
import shutil

import polars as pl
import pytest

from glp_pipeline import propagate_over_time
from glp_pipeline.pipeline.monitoring.following import Visit
from glp_pipeline.pipeline.publishing import survey
from glp_pipeline.store.parquet_store import Store
from glp_pipeline.store.pruning import prune
from glp_pipeline.workspace.folder import Workspace
from tests.propagation.dated import camp_of, dated_edges, day, first_seeds, share_right
from tests.workspaces import all_tables, append, compute_all, make_workspace, set_keys

CHANGES = int(os.environ.get("GLP_CHANGES", "3"))
MOVERS = range(60, 120, 3)
LEAN = {
    "propagation": {"directions": ["undirected"]},
    "validation": {"folds": 2, "compare_methods": False},
    "audit": {"scope": "focus"},
    "findings": {"shuffles": 1},
}
LAYERS = {"replies": {"target": "target"}, "words": {"target": "text", "extract": "words"}}
KINDS = {
    "plain": {"communities": {"algorithm": "louvain"}, "nodes": {"path": "nodes.csv"}},
    "windows": {"slices": {"window": "rolling", "length": 2}, "external": {"path": "known.csv"}},
    "projection": {"graph": {"project": "count"}, "linked": {"refit_edges": 900}},
    "layers": {"edges": {"path": "edges", "layers": LAYERS}, "texts": {"path": "profiles.csv"}},
}


class Killed(BaseException):
    """Stands for the end of the process: nothing catches it."""


def write_labels(file, labels):
    pl.DataFrame(list(labels.items()), ["node_id", "label"], orient="row").write_csv(file)


class GrowingStudy:
    """Daily files in a folder, and the things that happen to them."""

    def __init__(self, root, days, seed=0, **sections):
        self.root, self.random, self.days = root, random.Random(seed), 0
        self.workspace = make_workspace(root, [], linked={"monitoring": True}, **LEAN)
        for name, values in {"edges": {"path": "edges"}, **sections}.items():
            set_keys(root, name, **values)
        items = 90 * ("graph" in sections)
        self.edges = dated_edges(150, 40, 400, MOVERS, turn=2, items=items, seed=seed)
        if "texts" in sections:
            word = pl.col("target").str.slice(1).cast(int) % 30
            self.edges = self.edges.with_columns(text=pl.format("about topic{}", word))
            self.write_profiles()
        self.seeds = first_seeds(18)
        write_labels(root / "seeds.csv", self.seeds)
        write_labels(root / "known.csv", {f"u{n}": camp_of(n) for n in range(130, 150)})
        write_labels(root / "nodes.csv", {f"u{n}": "xy"[n % 2] for n in range(150)})
        (root / "edges").mkdir()
        for _ in range(days):
            self.add_a_day()

    def write_profiles(self):
        rows = (f"u{n},{camp_of(n)} fan{self.random.randrange(9)}\n" for n in range(0, 150, 2))
        (self.root / "profiles.csv").write_text("".join(["node_id,text\n", *rows]))

    def file(self, number):
        return self.root / "edges" / f"{number}.csv"  # so 10 comes before 2

    def some_file(self):
        return self.random.choice(sorted((self.root / "edges").iterdir()))

    def add_a_day(self):
        self.edges.filter(timestamp=day(self.days)).write_csv(self.file(self.days))
        self.days += 1

    def skip_a_day(self):
        self.days += 1
        self.add_a_day()

    def add_a_late_row(self):
        new, old = self.random.randrange(150, 160), self.random.randrange(90)
        late = self.edges[old].with_columns(
            source=pl.lit(f"u{new}"), timestamp=pl.lit(day(self.random.randrange(self.days)))
        )
        append(self.some_file(), late.write_csv(include_header=False))

    def edit_a_row(self):
        lines = (file := self.some_file()).read_text().splitlines(keepends=True)
        row = self.random.randrange(1, len(lines))
        lines[row] = f"u{self.random.randrange(150)},{lines[row].partition(',')[2]}"
        file.write_text("".join(lines))

    def remove_a_file(self):
        if len(list((self.root / "edges").iterdir())) > 2:
            self.some_file().unlink()

    def edit_a_seed(self):
        node = self.random.choice([*range(15, 22), *range(150, 160)])
        if self.seeds.pop(f"u{node}", None) is None:
            self.seeds[f"u{node}"] = self.random.choice([camp_of(node), "dune"])
        write_labels(self.root / "seeds.csv", self.seeds)

    def lose_some_state(self):
        files = sorted(self.workspace.store_folder.glob("*/*/*"))
        files = [file for file in files if file.suffix in (".state", ".memo")]
        self.random.choice(files).write_bytes(b"damaged")

    def prune(self):
        prune(self.workspace, survey)

    def run_and_die(self, monkeypatch):
        """The process ends at one of its writes."""
        left, put = [self.random.randrange(1, 70)], Store._put

        def put_or_die(*arguments):
            left[0] -= 1
            if left[0] <= 0:
                raise Killed
            return put(*arguments)

        with monkeypatch.context() as patch:
            patch.setattr(Store, "_put", put_or_die)
            try:
                compute_all(self.workspace)
            except Killed:
                return

    def fresh_tables(self):
        """The views after a first run. It is at the same path, since warnings name their files."""
        aside = self.root.with_name("aside")
        self.root.rename(aside)
        shutil.copytree(aside, self.root, ignore=shutil.ignore_patterns("results", ".glp"))
        compute_all(Workspace(self.root))
        tables = all_tables(self.workspace)
        shutil.rmtree(self.root)
        aside.rename(self.root)
        return tables


@pytest.mark.parametrize("kind", KINDS)
def test_after_random_changes_and_kills_every_view_equals_a_fresh_runs(tmp_path, monkeypatch, kind):
    study = GrowingStudy(tmp_path / "study", 4, seed=len(kind), **KINDS[kind])
    compute_all(study.workspace)
    changes = [
        *(study.add_a_day, study.skip_a_day, study.add_a_late_row, study.edit_a_row),
        *(study.remove_a_file, study.edit_a_seed, study.lose_some_state, study.prune),
        *([study.write_profiles] * 2 if kind == "layers" else []),
    ]
    for number in range(1, CHANGES + 1):
        for change in study.random.sample(changes, 2):
            change()
            if study.random.random() < 0.3:
                study.run_and_die(monkeypatch)
        compute_all(study.workspace)
        if number % 3 == 0:
            found, expected = all_tables(study.workspace), study.fresh_tables()
            assert [view for view in expected if found[view] != expected[view]] == []
            assert found.keys() == expected.keys()


@pytest.fixture
def taken(monkeypatch):
    """The track and the slice of each step that a monitored fit takes."""
    steps, take = [], Visit.take

    def spy(visit, name, labels):
        steps.append((name, visit.position))
        return take(visit, name, labels)

    monkeypatch.setattr(Visit, "take", spy)
    return steps


def test_a_run_goes_on_from_the_last_state_that_holds(tmp_path, taken):
    study = GrowingStudy(tmp_path, 6)

    def slices_taken(track=None):
        taken.clear()
        compute_all(study.workspace, until=["polarization"])
        return sorted({position for name, position in taken if track in (name, None)})

    assert slices_taken() == [0, 1, 2, 3, 4, 5]
    study.prune()
    study.add_a_day()
    assert slices_taken() == [6]
    assert {name for name, _ in taken} == {"fit", "holdout", "fold_0", "fold_1", "labels"}
    provenance = (
        compute_all(study.workspace, until=["graph"])
        .results()
        .at(day(6))
        .manifest("graph")
        .provenance
    )
    assert list(provenance.sources) == ["edges/6.csv"]
    append(study.file(6), f"late,u1,{day(6)}\n")
    assert slices_taken() == [6]
    append(study.file(6), f"later,u1,{day(5)}\n")
    assert slices_taken() == [4, 5, 6]
    write_labels(tmp_path / "seeds.csv", study.seeds | {"late": "blue"})
    assert slices_taken("fit") == [6]


@pytest.mark.parametrize("refit_edges", [700, 3_000_000])
def test_a_monitored_study_gives_what_the_library_gives(tmp_path, refit_edges):
    study = GrowingStudy(tmp_path, 7, linked={"refit_edges": refit_edges})
    results = compute_all(study.workspace, until=["glp_linked"]).results()
    options = {"directed": True, "monitoring": True, "refit_edges": refit_edges}
    found = propagate_over_time(tmp_path / "edges", study.seeds, "day", **options)
    scores = (results.table("glp_linked", f"scores@{key}") for key in results.slices())
    assert pl.concat(scores).drop("direction").equals(found.table)
    for name in ("movers", "flows"):
        assert results.table("glp_linked", name).drop("direction").equals(getattr(found, name))
    paths = found.movers.select("node_id").join(found.table, "node_id", maintain_order="left_right")
    stored = results.table("glp_linked", "mover_paths").drop("direction")
    assert stored.rows() == paths["node_id", "slice", "dominant_label"].rows()
    assert len(found.movers) >= len(MOVERS) / 2
    assert share_right(found.table, MOVERS, turn=2) > 0.93
