"""A bundle's edges: the stored rows as Parquet files, and the keys that read them back."""

import json
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

from glp_pipeline.inputs.posts.items import WORDS
from glp_pipeline.pipeline.sharing.parsed import ENDS, IS_TEXT, ParsedInputs
from glp_pipeline.pipeline.sharing.pseudonyms import Pseudonyms, with_sorted_ends
from glp_pipeline.pipeline.study_results import stored_results_of
from glp_pipeline.settings.reading import POSTS

DATA = "data"
_UNDATED_START = pl.datetime(2000, 1, 1, time_zone="UTC")


@dataclass(frozen=True)
class BundleFiles:
    """Writes into a bundle's folder, under any pseudonyms."""

    parsed: ParsedInputs
    pseudonyms: Pseudonyms | None
    root: Path

    def ids(self, ids: pl.Series) -> pl.Series:
        """Ids as the bundle has them."""
        return self.pseudonyms.of(ids) if self.pseudonyms else ids

    def named(self, table: pl.DataFrame) -> pl.DataFrame:
        """The same for a table, in whichever columns they are."""
        return self.pseudonyms.table("", table) if self.pseudonyms else table

    def write(self, name: str, table: pl.DataFrame) -> str:
        """A table, sorted so that its order tells nothing. Returns its path in the bundle."""
        path = f"{DATA}/{name}.parquet"
        (self.root / path).parent.mkdir(parents=True, exist_ok=True)
        table.sort(pl.all()).write_parquet(self.root / path)
        return path


def edge_sections(files: BundleFiles) -> dict[str, Any]:
    """Write the edges. Returns `edges` and `slices`, and any `population` and `features`."""
    parsed, settings = files.parsed, files.parsed.settings
    rows, *undated = (table.collect() for table in parsed.rows())
    slices = settings.slices.model_dump(mode="json", exclude_none=True)
    if "timestamp" in rows.columns:
        rows, slices = _with_periods(files, rows, slices)
    edges: dict[str, Any] = {}
    if not settings.graph.project:
        edges["directed"] = (
            stored_results_of(parsed.study).manifest("raw_edgelist").facts["directed"]
        )
    sections: dict[str, Any] = {"edges": edges, "slices": slices}
    lonely = _lonely_nodes(files)
    if "layer" not in rows.columns:
        rows = _named(files, rows, is_unordered=edges.get("directed") is False)
        if parsed.index.items and len(
            parsed.outlets
        ):  # only then does it matter that they are URLs
            rows, edges["extract"] = rows.with_columns(target="https://" + pl.col("target")), "urls"
        edges["path"] = [files.write("edges", rows), *lonely]
        return sections

    parts = [part for table in (rows, *undated) for part in table.partition_by("layer")]
    by_layer = {part["layer"][0]: part.drop("layer") for part in parts}
    authors = by_layer.pop(POSTS, None)
    edges["layers"] = {
        name: _layer(files, number, name, by_layer[name])
        for number, name in enumerate(sorted(by_layer), start=1)
    }
    first = next(iter(edges["layers"].values()))
    first["path"] += lonely
    edges["path"] = first["path"][:1]
    if authors is not None:
        edges["path"], sections["population"] = (
            [files.write("posts", _named(files, authors))],
            "authors",
        )
    if (features := parsed.table("node_features")) is not None:
        numbers = pl.col("vector").cast(pl.List(pl.String)).list.join(" ")
        sections["features"] = files.write(
            "features", features.select(files.ids(features["node_id"]), numbers)
        )
    return sections


def _with_periods(
    files: BundleFiles, rows: pl.DataFrame, slices: dict[str, Any]
) -> tuple[pl.DataFrame, dict[str, Any]]:
    """Give each row the start of its `period`. Under pseudonyms, that replaces its time."""
    settings, study = files.parsed.settings, files.parsed.study
    calendar = study.table("slices").drop_nulls("starts").filter(pl.col("rows") > 0)
    time = pl.col("timestamp")
    if calendar.is_empty():
        starts = pl.select(_UNDATED_START).to_series()
        rows = rows.with_columns(period=starts[0])
    else:
        starts = calendar["starts"].clone()
        if files.pseudonyms and settings.slices.every == "whole":
            # Such slices begin and end with a row's exact time, so they get whole days instead.
            zone = ZoneInfo(settings.slices.timezone)
            if not settings.slices.start and calendar["position"][0] == 0:
                slices["start"] = starts[0].astimezone(zone).date().isoformat()
                starts[0] = settings.slices.changed(start=slices["start"]).bounds()[0]
            if not settings.slices.end and calendar["slice"][-1] == study.slices[-1]:
                last = calendar["ends"][-1] - timedelta(microseconds=1)
                slices["end"] = last.astimezone(zone).date().isoformat()
        at = starts.search_sorted(rows["timestamp"], side="right").cast(pl.Int64) - 1
        rows = rows.with_columns(period=starts.gather(at.clip(0)))
    if not files.pseudonyms:
        return rows, slices
    # The temporal projection asks only who was earlier.
    place = (time.rank("dense") - 1).over("period") if settings.graph.project == "temporal" else 0
    return rows.with_columns(timestamp=pl.col("period") + pl.duration(microseconds=place)), slices


def _named(files: BundleFiles, rows: pl.DataFrame, is_unordered: bool = False) -> pl.DataFrame:
    rows = files.named(rows.drop("period", strict=False))
    return with_sorted_ends(rows) if is_unordered and files.pseudonyms else rows


def _layer(files: BundleFiles, number: int, name: str, rows: pl.DataFrame) -> dict[str, Any]:
    keys: dict[str, Any] = {"timestamp": "timestamp"} if "timestamp" in rows.columns else {}
    if not files.parsed.settings.graph.project and rows.select(IS_TEXT.all()).item():
        rows, keys["extract"] = _word_counts(files, rows), "words"
    else:
        rows = _named(files, rows)
        keys |= {"items": kind} if (kind := files.parsed.item_kinds.get(name)) else {}
    plain = "".join(sign if sign.isascii() and sign.isalnum() else "_" for sign in name)[:40]
    path = files.write(f"layer_{number}_{plain}", rows.with_columns(layer=pl.lit(name)))
    return {"path": [path], "where": {"layer": [name]}, **keys}


def _word_counts(files: BundleFiles, rows: pl.DataFrame) -> pl.DataFrame:
    """How often each author used each word in each period, from which no post can be read."""
    when = ["period"] if "period" in rows.columns else []
    counts = (
        rows.lazy()
        .with_columns(pl.col("target").str.strip_prefix(WORDS).str.split(" "))
        .explode("target")
        .filter(pl.col("target") != "")
        .group_by(*ENDS, *when)
        .agg(pl.col("weight").sort().sum(), *(pl.col("timestamp").min() for _ in when))
        .collect()
    )
    words = files.pseudonyms.of_words(counts["target"]) if files.pseudonyms else counts["target"]
    counts = counts.with_columns(source=files.ids(counts["source"]), target=words)
    # The study ignores a word that has one author. A stand-in keeps that author among the nodes.
    is_own = pl.col("source").n_unique().over("target") == 1
    stand_in = pl.format("_own_{}", pl.col("source").rank("dense"))
    counts = counts.with_columns(target=pl.when(is_own).then(stand_in).otherwise("target"))
    # One time for all of an author's words, or the times would tell which stood in one post.
    times = [pl.col("timestamp").min().over("source", "period") for _ in when]
    merged = counts.with_columns(times).drop(when)
    return merged.group_by(pl.exclude("weight")).agg(pl.col("weight").sort().sum())


def _lonely_nodes(files: BundleFiles) -> list[str]:
    """A graph file of the nodes that have no edge, if there are any."""
    declared = files.parsed.table("declared_nodes")
    if declared is None or declared.is_empty():
        return []
    nodes = [{"id": node} for node in files.ids(declared["node_id"]).sort()]
    path = f"{DATA}/nodes_without_edges.json"
    (files.root / DATA).mkdir(exist_ok=True)
    text = json.dumps({"directed": True, "nodes": nodes, "links": []}, ensure_ascii=False)
    (files.root / path).write_text(text + "\n", encoding="utf-8")
    return [path]
