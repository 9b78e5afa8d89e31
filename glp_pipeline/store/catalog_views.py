"""The SQL that defines the catalog's views."""

import json
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

from glp_pipeline.store.manifest import Manifest

if TYPE_CHECKING:
    import duckdb

VIEWS_VERSION = 2  # raise it when their SQL changes, so that existing catalogs are rebuilt
# Applied before the union, which would merge one study's `Left_prob` with another's `left_prob`.
_LONG_FORM = """
    SELECT study, slice, direction, node_id, {side} name[:-6] AS label, probability
    FROM (UNPIVOT {scan} ON COLUMNS('(?s)^.*_prob$') INTO NAME name VALUE probability)"""
# Views made of others, each with those that it needs. These are written out in it, because before
# version 1.2 DuckDB looks for a view's tables in the default database, not in the attached one.
_DERIVED = {
    "communities": (
        {"community_members", "community_tracks"},
        """SELECT m.* REPLACE (t.community AS community)
           FROM ({community_members}) m JOIN ({community_tracks}) t
           ON (t.study, t.slice, t.local_community) = (m.study, m.slice, m.community)""",
    ),
    "edges": (
        {"graph_edges"},
        """SELECT e.study, e.slice, s.node_id AS source, t.node_id AS target, e.weight
           FROM ({graph_edges}) e
           JOIN ({graph_nodes}) s
           ON (s.study, s.slice, s.position) = (e.study, e.slice, e.source)
           JOIN ({graph_nodes}) t
           ON (t.study, t.slice, t.position) = (e.study, e.slice, e.target)""",
    ),
}
_NOT_A_GLOB = str.maketrans({sign: f"[{sign}]" for sign in "[*?"})
_PROVENANCE = {
    "study": "VARCHAR",
    "slice": "VARCHAR",
    "asset": "VARCHAR",
    "fingerprint": "VARCHAR",
    "version": "VARCHAR",
    "stage_version": "INTEGER",
    "created": "TIMESTAMPTZ",
    "files": "VARCHAR[]",
    "warnings": "VARCHAR[]",
    "warning_codes": "VARCHAR[]",
    "warning_fields": "JSON[]",
}


def define_views(
    connection: "duckdb.DuckDBPyConnection", folder: Path, manifests: Sequence[Manifest]
) -> None:
    """One view per table name, over the files of all studies, slices and directions."""
    # Files are grouped by their columns, so that DuckDB need not open each to learn them.
    groups: dict[tuple[str, tuple[tuple[str, str], ...]], list[str]] = defaultdict(list)
    for manifest in manifests:
        for name, file in manifest.files.items():
            if file.columns is not None:
                path = f"{folder}/{file.path}".translate(_NOT_A_GLOB)
                groups[name.partition("@")[0], tuple(file.columns.items())].append(sql_text(path))
    views = defaultdict(list)
    for (name, columns), paths in groups.items():
        scan = f"read_parquet([{', '.join(paths)}], hive_partitioning = false)"
        views[name].append(f"SELECT * FROM {scan}")
        if name == "scores":
            side = "side," if "side" in dict(columns) else ""
            views["probabilities"].append(_LONG_FORM.format(scan=scan, side=side))
    queries = {name: " UNION ALL BY NAME ".join(selects) for name, selects in views.items()}
    for name, (needed, query) in _DERIVED.items():
        if needed <= views.keys():
            queries[name] = query.format_map(queries)
    connection.begin()
    for name, query in queries.items():
        connection.execute(f"CREATE VIEW {name} AS {query}")
    _define_provenance(connection, manifests)
    connection.commit()


def assets_by_view(manifests: Sequence[Manifest]) -> dict[str, list[str]]:
    """The views that `define_views` makes of these results, each with the assets that it shows."""
    assets = defaultdict(set)
    for manifest in manifests:
        for name, file in manifest.files.items():
            if file.columns is not None:
                assets[name.partition("@")[0]].add(manifest.asset)
    sources = {"probabilities": {"scores"}} | {name: of for name, (of, _) in _DERIVED.items()}
    for name, needed in sources.items():
        if needed <= assets.keys():
            assets[name] = {asset for view in needed for asset in assets[view]}
    assets["provenance"] = assets["warnings"] = {manifest.asset for manifest in manifests}
    return {name: sorted(shown) for name, shown in assets.items()}


def views_read_by(sql: str, views: Collection[str]) -> list[str]:
    """Those of `views` that a query reads. If DuckDB cannot tell, all that it mentions."""
    import duckdb

    # On an empty database, where DuckDB cannot replace a view by what it is made of.
    with duckdb.connect(config={"enable_external_access": False}) as empty:
        try:
            names = {name.lower() for name in empty.get_table_names(sql)}
        except duckdb.Error:
            names = set(re.findall(r"\w+", sql.lower()))
    return [view for view in views if view.lower() in names]


def sql_text(text: str) -> str:
    """A string literal. A view's definition cannot take parameters."""
    return "'" + text.replace("'", "''") + "'"


def _define_provenance(
    connection: "duckdb.DuckDBPyConnection", manifests: Sequence[Manifest]
) -> None:
    # An asset's slices mostly share their inputs and settings, which are long: pass those once.
    shared = groupby(manifests, lambda m: (m.provenance.sources, m.provenance.settings))
    groups = [
        {"input_hashes": sources, "settings": settings, "results": list(map(_provenance, results))}
        for (sources, settings), results in shared
    ]
    shape = [{"input_hashes": "JSON", "settings": "JSON", "results": [_PROVENANCE]}]
    parsed = f"from_json({sql_text(json.dumps(groups))}, {sql_text(json.dumps(shape))})"
    connection.execute(
        f"""CREATE TABLE provenance AS
            SELECT study, slice, asset, fingerprint, version, stage_version, created, input_hashes,
                   settings, files, warnings, warning_codes, warning_fields
            FROM (SELECT input_hashes, settings, unnest(results, max_depth := 2)
                  FROM (SELECT unnest({parsed}, max_depth := 2)));
            CREATE TABLE warnings AS
            SELECT study, slice, asset, unnest(warnings) AS warning,
                   unnest(warning_codes) AS code, unnest(warning_fields) AS fields
            FROM provenance"""
    )


def _provenance(manifest: Manifest) -> dict[str, object]:
    made = manifest.provenance
    values = (
        *(manifest.study, manifest.slice, manifest.asset, manifest.recipe.fingerprint),
        *(made.version, manifest.recipe.stage_version, made.created),
        [file.path for file in manifest.files.values()],
        manifest.warnings,
        [warning.code for warning in manifest.warnings],
        [warning.fields for warning in manifest.warnings],
    )
    return dict(zip(_PROVENANCE, values, strict=True))
