"""Dagster shows current results as current and stale ones as stale.

GLP_EDITS=100 makes the seeded test long.
"""

import os
import random
import shutil

import dagster as dg

from glp_pipeline.orchestration.instance import open_instance
from glp_pipeline.orchestration.naming import range_tags
from glp_pipeline.pipeline.engine import Engine
from tests.orchestration.support import (
    execute,
    key,
    partitions,
    shown_as_stale,
    stale_in_dry_run,
    tick,
)
from tests.support import glp
from tests.workspaces import DAYS, append, day_rows, set_keys

EDITS = int(os.environ.get("GLP_EDITS", "6"))


def observe(workspace):
    with open_instance(workspace) as instance:
        return tick(workspace, instance, "observer").skip_message


def rewrite(file, change):
    header, *rows = file.read_text().splitlines(keepends=True)
    file.write_text("".join([header, *change(rows)]))


def random_edit(workspace, rng):
    root, edges, seeds = (workspace.root / name for name in ("", "edges.csv", "seeds.csv"))
    days = sorted({line.split(",")[2][:10] for line in edges.read_text().splitlines()[1:]})

    def lose_a_file():
        for file in list(workspace.store_folder.glob("camps/graph/*.parquet"))[:1]:
            file.unlink()

    edits = {
        "a new day": lambda: append(edges, *day_rows(f"2024-03-{int(days[-1][-2:]) + 1:02}")),
        "a late row": lambda: append(edges, f"n{rng.random()},u1,{rng.choice(days)}T12:00:00Z\n"),
        "reordered edges": lambda: rewrite(edges, reversed),
        "reordered seeds": lambda: rewrite(seeds, reversed),
        "a seed more": lambda: append(seeds, f"u{2 * rng.randrange(10, 30)},even\n"),
        "a seed less": lambda: rewrite(seeds, lambda rows: rows[:-1]),
        "alpha": lambda: set_keys(root, "propagation", alpha=rng.choice([0.6, 0.85])),
        "folds": lambda: set_keys(root, "validation", folds=rng.choice([3, 5])),
        "a lost file": lose_a_file,
    }
    if len(days) > 2:
        edits["no oldest day"] = lambda: rewrite(
            edges, lambda rows: [row for row in rows if days[0] not in row]
        )
    edits[name := rng.choice(list(edits))]()
    return name


def random_run(workspace, rng):
    slices = Engine(workspace.study("camps"), dry_run=True).slices()
    asset, day = rng.choice(["graph", "glp_out", "validation_metrics"]), rng.choice(slices)
    kind = rng.choice(["none", "whole", "whole", "until", "slices", "backfill", "wipe"])
    if kind in ("backfill", "wipe"):
        with open_instance(workspace) as instance:
            if kind == "wipe":
                instance.wipe_assets([key(asset)])
                tick(workspace, instance, "observer")
            else:
                assert execute(workspace, instance, [key(asset)], range_tags([day])).success
    elif kind != "none":
        options = {"whole": [], "until": ["--until", asset], "slices": ["--slices", day]}[kind]
        assert glp("run", *options).code == 0
    return f"{kind} {asset} {day}"


def test_after_random_edits_and_runs_dagster_and_the_dry_run_agree(workspace):
    rng, story, sizes = random.Random(EDITS), [], set()
    for _ in range(EDITS):
        story.append(random_edit(workspace, rng))
        observe(workspace)
        stale = stale_in_dry_run(workspace)
        assert shown_as_stale(workspace) == stale, story
        story.append(random_run(workspace, rng))
        assert shown_as_stale(workspace) == stale_in_dry_run(workspace), story
        sizes.add(len(stale))
    assert len(sizes) > 2


def test_an_appended_day_leaves_the_older_slices_and_their_events_alone(workspace):
    assert glp("run").code == 0
    append(workspace.root / "edges.csv", *day_rows("2024-03-04"))
    assert glp("run").code == 0
    assert shown_as_stale(workspace) == set()
    with open_instance(workspace) as instance:
        records = instance.fetch_materializations(key("graph"), limit=10).records
    assert sorted(record.partition_key for record in records) == [*DAYS, "2024-03-04"]


def test_an_observation_gives_the_reason_and_changes_no_result(workspace):
    append(workspace.root / "seeds.csv", "u21,odd\n")
    files = {file: file.stat().st_mtime_ns for file in workspace.results_folder.rglob("*")}
    observe(workspace)
    assert {f: f.stat().st_mtime_ns for f in workspace.results_folder.rglob("*")} == files
    stale = shown_as_stale(workspace)
    assert {("raw_seeds", None), ("glp_in", DAYS[0]), ("report", None)} <= stale
    assert not {"graph", "raw_edgelist"} & {asset for asset, _ in stale}
    with open_instance(workspace) as instance:
        record = instance.fetch_observations(key("inputs_of_seed_partitions"), 1).records[0]
    assert record.asset_observation.metadata["change"].value == "raw_seeds changed"


def test_an_unreadable_input_is_shown_as_stale_until_it_is_back(workspace):
    edges, aside = workspace.root / "edges.csv", workspace.root / "aside.csv"
    edges.rename(aside)
    assert "edges.csv" in observe(workspace)
    assert shown_as_stale(workspace) == {("raw_edgelist", None)}
    aside.rename(edges)
    assert glp("run").code == 0
    assert shown_as_stale(workspace) == set()


def test_a_wiped_asset_is_filled_again_without_computing(workspace, computed):
    assert glp("run").code == 0
    with open_instance(workspace) as instance:
        instance.wipe_assets([key("glp_out"), key("raw_seeds")])
        assert ("glp_out", DAYS[0]) in shown_as_stale(workspace)
        assert glp("run").code == 0
        check = dg.AssetCheckKey(key("glp_out"), "row_sums")
        assert instance.get_latest_asset_check_evaluation_record(check).evaluation.passed
    assert (shown_as_stale(workspace), computed) == (set(), [])


def test_a_new_instance_is_filled_without_computing(workspace, computed, tmp_path, monkeypatch):
    assert glp("run").code == 0
    (home := tmp_path / "home").mkdir()
    shutil.copy(workspace.state_folder / "dagster" / "dagster.yaml", home)
    monkeypatch.setenv("DAGSTER_HOME", str(home))
    assert glp("run").code == 0
    with dg.DagsterInstance.from_config(str(home)) as instance:
        assert partitions(workspace, instance) == DAYS
    assert (shown_as_stale(workspace), computed) == (set(), [])
