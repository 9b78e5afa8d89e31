"""A small dated study, and ways to change and inspect it."""

import json

import numpy as np
import polars as pl
import yaml

from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.pipeline.plan import make_plan
from glp_pipeline.pipeline.publishing import publish
from glp_pipeline.workspace.folder import Workspace
from tests.support import glp

DAYS = ["2024-03-01", "2024-03-02", "2024-03-03"]


def day_rows(day, rows=400):
    """CSV lines for one day of two camps, the even and the odd accounts."""
    rng = np.random.default_rng(int(day.replace("-", "")))
    source = rng.integers(60, size=rows)
    target = 2 * rng.integers(30, size=rows) + (source + (rng.random(rows) < 0.1)) % 2
    return [f"u{s},u{t},{day}T{s % 24:02}:00:00Z\n" for s, t in zip(source, target, strict=True)]


def make_workspace(root, days=DAYS, name="camps", **sections):
    """A workspace with one daily study of a directed network."""
    (root / "assets_config").mkdir(parents=True, exist_ok=True)
    rows = [row for day in days for row in day_rows(day)]
    (root / "edges.csv").write_text("".join(["source,target,timestamp\n", *rows]))
    seeds = [f"u{node},{'odd' if node % 2 else 'even'}\n" for node in range(20)]
    (root / "seeds.csv").write_text("".join(["node_id,label\n", *seeds]))
    study = {
        "edges": {"path": "edges.csv", "directed": True},
        "seeds": "seeds.csv",
        "slices": {"every": "day"},
        "automation": {"settle_seconds": 0},
    }
    (root / "assets_config" / f"{name}.yaml").write_text(yaml.safe_dump(study))
    for section, values in sections.items():
        set_keys(root, section, name, **values)
    return Workspace(root)


def set_keys(root, section, name="camps", /, **values):
    file = root / "assets_config" / f"{name}.yaml"
    study = yaml.safe_load(file.read_text())
    study[section] = {**study.get(section, {}), **values}
    file.write_text(yaml.safe_dump(study))


def append(file, *lines):
    with file.open("a") as handle:
        handle.writelines(lines)


def compute_all(workspace, name="camps", until=()):
    """What `glp run` computes, without the seconds that Dagster takes."""
    engine = Engine(workspace.study(name))
    for asset, key in make_plan(engine, until=until).reasons:
        engine.ensure(asset, key)
    publish(workspace)
    return engine


def query(sql):
    """The rows of `glp query` in the current workspace."""
    outcome = glp("query", sql, "--format", "json")
    assert outcome.code == 0, outcome.err
    return json.loads(outcome.out)


def all_tables(workspace):
    """Every catalog view, in a fixed order, without what differs from run to run."""
    from glp_pipeline.store.catalog import connect

    with connect(workspace) as catalog:
        names = {name for (name,) in catalog.sql("SHOW TABLES").fetchall()} - {"provenance"}
        return {n: catalog.sql(f"FROM {n} ORDER BY ALL").pl().write_json() for n in names}


def scores(workspace, direction="out", name="camps"):
    results = Engine(workspace.study(name)).results()
    tables = [
        results.at(key).table(f"glp_{direction}").with_columns(slice=pl.lit(key))
        for key in results.slices()
    ]
    return pl.concat(tables)
