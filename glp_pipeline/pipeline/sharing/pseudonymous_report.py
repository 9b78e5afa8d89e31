"""The study's report with the same figures, and pseudonyms in place of its ids."""

from dataclasses import replace
from typing import Any

import polars as pl

from glp_pipeline.errors import Notice
from glp_pipeline.pipeline.report_data import listed_nodes, stored_report_data
from glp_pipeline.pipeline.sharing.pseudonyms import Pseudonyms, new_order
from glp_pipeline.pipeline.study_results import stored_results_of
from glp_pipeline.reporting.data import ReportData
from glp_pipeline.reporting.findings import findings_table
from glp_pipeline.reporting.findings.verdicts import Verdicts
from glp_pipeline.reporting.page import render_report
from glp_pipeline.reporting.view import View

HIDDEN = "(left out)"
# The settings that can name accounts or files.
_PRIVATE_KEYS = {
    *("path", "texts", "features", "sheet", "seed_sheet"),
    *("exclude", "where", "missing", "label_priority", "seed_order"),
}
_QUOTING_INPUTS = ("seeds_match_other_ids",)  # beside the warnings of the assets that read files


def pseudonymous_page(pseudonyms: Pseudonyms) -> str:
    """The HTML."""
    data, study = _pseudonymous_data(pseudonyms), pseudonyms.parsed.study
    return render_report(data, lambda: listed_nodes(data, study, pseudonyms.of))[0]


def pseudonymous_findings(pseudonyms: Pseudonyms) -> pl.DataFrame:
    """The table `findings`, whose answers can name accounts."""
    data = _pseudonymous_data(pseudonyms)
    return findings_table(Verdicts(View.of(data, way)) for way in data.directions)


def without_private_settings(key: str, value: Any) -> Any:
    """A setting in the same shape, without what could name an account or a file."""
    if key.rpartition(".")[2] in _PRIVATE_KEYS and value:
        if isinstance(value, dict):
            return {column: [HIDDEN] for column in value}
        return HIDDEN if isinstance(value, str) else [HIDDEN]
    if isinstance(value, dict):
        if key.endswith("layers"):  # its keys are the user's names, which may be any word
            return {name: without_private_settings("", layer) for name, layer in value.items()}
        return {name: without_private_settings(name, part) for name, part in value.items()}
    return value


def _pseudonymous_data(pseudonyms: Pseudonyms) -> ReportData:
    study = pseudonyms.parsed.study
    data = stored_report_data(study, study.focus)
    detail = {name: pseudonyms.table(name, rows) for name, rows in data.detail.items()}
    order, place = new_order(detail["nodes"])
    ends = [pl.Series(place[end.to_numpy()]) for end in detail["map_edges"]]
    ties = pl.select(source=pl.min_horizontal(ends), target=pl.max_horizontal(ends))
    by_node = {"nodes": detail.pop("nodes")[order], "map_edges": ties.sort(pl.all())}
    return replace(
        data,
        description=pseudonyms.prose(data.description),
        over_time={
            name: pseudonyms.in_new_order(name, pseudonyms.table(name, rows))
            for name, rows in data.over_time.items()
        },
        detail={name: pseudonyms.in_new_order(name, rows) for name, rows in detail.items()}
        | by_node,
        scores={way: rows.drop("node_id") for way, rows in data.scores.items()},
        warnings=_warnings(data, pseudonyms),
        settings={
            key: without_private_settings(key, value) for key, value in data.settings.items()
        },
        names=pseudonyms.names,
        input_hashes={},  # a hash would confirm which public data set this is
        is_pseudonymous=True,
    )


def _warnings(data: ReportData, pseudonyms: Pseudonyms) -> list[tuple[str | None, Notice]]:
    manifests = stored_results_of(pseudonyms.parsed.study).manifests.values()
    of_inputs = {w.code for m in manifests if m.asset.startswith("raw_") for w in m.warnings}
    of_inputs = of_inputs.union(_QUOTING_INPUTS) - {"rows_outside_range"}
    found = []
    for key, warning in data.warnings:
        text = f"Reading the inputs gave the warning `{warning.code}`. Its text is left out."
        text = text if warning.code in of_inputs else pseudonyms.quotes(warning)
        fields = {"direction": warning.direction} if warning.direction else {}
        found.append((key, Notice(warning.code, text, **fields)))
    return found
