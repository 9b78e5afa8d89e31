"""The methods paragraph: what was done, in sentences that a paper can take over."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from glp_pipeline import __version__
from glp_pipeline.analysis.changes import SEPARATION, SHARE
from glp_pipeline.errors import counted
from glp_pipeline.network.slices import WHOLE
from glp_pipeline.propagation.linked import Linked
from glp_pipeline.propagation.method import Method, method_for
from glp_pipeline.propagation.refined import Refined, several
from glp_pipeline.reporting.data import ReportData
from glp_pipeline.reporting.findings.verdicts import LEAST_CHANGES, Verdicts
from glp_pipeline.reporting.view import View
from glp_pipeline.settings.linked import LINKED, LinkedSettings
from glp_pipeline.settings.network import GraphSettings
from glp_pipeline.settings.propagation import PropagationSettings
from glp_pipeline.settings.reading import EdgeReading

_SCORED_BY = {
    "out": "by the nodes it points to (out)",
    "in": "by the nodes that point to it (in)",
    "undirected": "by all its neighbours",
}
# The source of each algorithm, backbone and projection that has one.
_SOURCES = {
    "louvain": "Blondel et al., 2008",
    "leiden": "Traag et al., 2019",
    "lpa": "after Raghavan et al., 2007",
    "lpanni": "Lu et al., 2019",
    "triangle-lpa": "a variant of Raghavan et al., 2007",
    "disparity": "Serrano et al., 2009",
    "noise_corrected": "Coscia and Neffke, 2017",
    "newman": "Newman, 2001",
}
_NAMED_INPUTS = 4
_HASH_DIGITS = 12
# The options of the reader that decide which edges there are, rather than how they are written.
_CONTENT_KEYS = (
    *("source", "target", "weight", "extract", "split", "where", "exclude", "fold_ids"),
    *("layer", "population"),
)


def methods_paragraph(data: ReportData) -> str:
    """Plain text."""
    parts = (
        _network,
        _signals,
        _propagation,
        _outside,
        _linking,
        _validation,
        _shares,
        _samples,
        _separation,
        _extras,
        _inputs,
    )
    return " ".join(sentence for part in parts for sentence in part(data))


def merged_by_seeds(data: ReportData) -> bool:
    """Whether the seeds were used to merge the communities."""
    given = _section(data.settings, "communities")
    is_louvain = given.get("algorithm") == "louvain"
    return bool(is_louvain and given["merge_by_seeds"] and not given["merge_to"])


def setting_text(value: Any) -> str:
    """A value as a study file would give it."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _network(data: ReportData) -> list[str]:
    settings, trends = data.settings, data.over_time["trends"].filter(direction=data.directions[0])
    kind = "a directed" if data.directed else "an undirected"
    sentences = [f"We analysed {kind} network in which repeated edges add up to a weight."]
    if reading := _changed(settings, "edges", EdgeReading().model_dump(mode="json"), _CONTENT_KEYS):
        sentences.append(f"The edges were read with {reading}.")
    if (every := settings.get("slices.every", "whole")) != "whole":
        holds = {
            "separate": f"its own {every}",
            "rolling": f"the last {counted(settings['slices.length'] or 1, every)}",
            "cumulative": "all edges up to its end",
        }[settings["slices.window"]]
        sentences.append(
            f"It was cut by {every} ({settings['slices.timezone']}) into "
            f"{counted(len(trends), 'slice')} from {trends['slice'][0]} to {trends['slice'][-1]}, "
            f"each holding {holds}."
        )
    if cuts := settings.get("slices.cuts"):
        sentences.append(
            f"It was cut at {', '.join(cuts)} ({settings['slices.timezone']}) into "
            f"{counted(len(trends), 'period')}: {', '.join(trends['slice'])}."
        )
    if shaping := _changed(settings, "graph", GraphSettings().model_dump(mode="json")):
        used = (settings["graph.project"], settings["graph.backbone"])
        sources = "; ".join(_SOURCES[name] for name in used if name in _SOURCES)
        sentences.append(
            f"The graph was shaped with {shaping}{f' ({sources})' if sources else ''}."
        )
    if data.focus is not None:
        now = trends.filter(slice=data.focus).row(0, named=True)
        about = "about " if data.graph_summary.get("edges_estimated") else ""
        sentences.append(
            f"{'It' if data.focus == WHOLE else f'The slice {data.focus}'} has "
            f"{counted(now['nodes'], View.of(data, data.directions[0]).members[:-1])} and {about}"
            f"{counted(int(data.graph_summary['edges']), 'edge')}, with "
            f"{counted(now['seeds'], 'seed node')} of known label."
        )
    return sentences


def _signals(data: ReportData) -> list[str]:
    view = View.of(data, data.directions[0])
    if not (tested := data.focus and view.of_signals):
        return []
    rows = tested.table("signals").filter(pl.col("use") != "empty").to_dicts()
    named = ", ".join(f"{row['signal']} ({row['kind']})" for row in rows)
    sentences = [f"Its signals were {named}."]
    if unused := [row["signal"] for row in rows if row["use"] in ("noise", "copy", "unreadable")]:
        sentences.append(f"The fit left out {', '.join(unused)}.")
    return [
        *sentences,
        f"Separation, communities and the map use the edges of "
        f"{', '.join(data.graph_summary['between_accounts']) or 'no layer'} alone.",
        "Distinctive items were ranked by the z-score of their log odds ratio, with an informative "
        "prior (Monroe et al., 2008).",
    ]


def _propagation(data: ReportData) -> list[str]:
    given = _section(data.settings, "propagation")
    settings = PropagationSettings.among(given | {"labels": None})
    scored_by = " and, separately, ".join(
        _SCORED_BY[way] for way in _SCORED_BY if way in data.directions
    )
    sentences = [
        f"We estimated scores for {counted(len(_labels(data)), 'label')} by guided label "
        f"propagation with glp-pipeline {__version__}, using its {settings.method} method, "
        f"which {_method(data, settings).describe()}.",
        f"Each node was scored {scored_by}.",
        f"Seeds were {'' if given['balance_seeds'] else 'not '}balanced between labels and were "
        f"{'' if given['clamp_seeds'] else 'not '}held at their given label.",
    ]
    if data.directions[1:]:
        sentences.append(f"The headline figures are for the direction {data.directions[0]}.")
        if data.directions[0] != LINKED and data.over_time["trends"]["accuracy"].count():
            sentences.append("By validation, no other direction labelled more nodes rightly.")
    floor = given["min_confidence"]
    unsure = f" or a confidence below {floor:g}" if floor else ""
    return [
        *sentences,
        f"A node took its likeliest label, unless it had no path to a seed, or a tie{unsure}.",
    ]


def _method(data: ReportData, settings: PropagationSettings) -> Method:
    """The refined method has other models where several signals count."""
    method, view = method_for(settings.with_outside(False)), View.of(data, data.directions[0])
    if isinstance(method, Refined) and data.focus and view.of_signals:
        used = view.of_signals.table("signals").filter(pl.col("use").is_in(["used", "unrelated"]))
        if len(used) > 1 or not used["kind"].is_in(["accounts", "items"]).all():
            method.models = several.MODELS
    return method


def _labels(data: ReportData) -> list[str]:
    return View.of(data, data.directions[0]).labels if data.focus else list(data.labels)


def _outside(data: ReportData) -> list[str]:
    view = View.of(data, data.directions[0])
    if not view.outside:
        return []
    outcome = {"found": "found many", "absent": "found few", "cannot tell": "was inconclusive"}
    sentences = [
        "To test for nodes outside the seeded camps, we compared hidden seeds with other nodes of "
        f"like degree on the undirected network; the test {outcome[Verdicts(view).tested_outside]}."
    ]
    if view.other:
        sentences.append(
            f"The label “{view.other}” stands for such nodes: they were clustered in a spectral "
            "embedding, each cluster was propagated as a label of its own, and a node counted as "
            "outside if it fitted one of them better than any camp."
        )
    return sentences


def _linking(data: ReportData) -> list[str]:
    if not (given := _section(data.settings, "linked")):
        return []
    return [Linked(PropagationSettings(), LinkedSettings.of(given)).describe()]


def _validation(data: ReportData) -> list[str]:
    given = _section(data.settings, "validation")
    view = View.of(data, data.directions[0])
    if not view.has("metrics"):
        return []
    tests = view.table("metrics", chosen=True).rows_by_key("scheme", named=True, unique=True)
    seeds, ways = view.now["seeds"], []
    if tested := tests["holdout"]["tested"]:
        part = f"{tested:,} of the {counted(seeds, 'seed')} ({tested / seeds:.0%})"
        ways.append(f"on a stratified hold-out of {part}")
    if (folded := tests["cross_validation"])["tested"]:
        ways.append(
            f"by stratified cross-validation of {counted(folded['tested'], 'seed')} in "
            f"{counted(folded['folds'], 'fold')} (random seed {given['random_seed']})"
        )
    if tested := tests.get("external", {}).get("tested"):
        ways.append(f"on an external set of {counted(tested, 'known node')}")
    if not ways:
        return ["No known label could be held out, so accuracy was not measured."]
    where = f" in {data.focus}" if view.is_timed else ""
    return [
        f"Accuracy{where} was measured {' and '.join(ways)}; a tested node without a label "
        "counted as wrong."
    ]


def _shares(data: ReportData) -> list[str]:
    members = View.of(data, data.directions[0]).members
    sentences = [f"A label's share is its part of the labelled {members}."]
    if data.over_time["shares"]["share_low"].count():
        sentences.append(
            "Its range under other seeds is a jackknife over those folds (Kott, 2001), at the "
            "97.5% point of Student's t; it does not cover the errors of the method."
        )
    if len(data.over_time["trends"]) > len(data.directions):
        if not data.over_time["trends"]["comparable"].all():
            sentences.append(
                "Slices with poor coverage, or with missing seeds where a slice was solved alone, "
                "were left out of comparisons over time."
            )
        sentences.append(
            "A drift was named only if the net flow between two labels exceeded three standard "
            "deviations of a fair coin's, and the receiving label's share rose from the first "
            "slice to the last by more than that change's jackknife range."
        )
    if "changes" in data.over_time:
        sentences.append(
            "A change between two periods was named only if it reached "
            f"{100 * LEAST_CHANGES[SHARE]:.0f} points of a share, or {LEAST_CHANGES[SEPARATION]} "
            "of excess assortativity, and exceeded its margin. For a share, that combines the "
            "jackknife range with three paired standard errors over the nodes, and adds the "
            "difference between the periods' estimated error rates and twice the shift from "
            "rarefying the busier period to the other's number of rows; for the excess, it is "
            "three standard deviations of the shuffles, plus allowances for the periods' differing "
            "chance levels and repeated ties."
        )
    return sentences


def _samples(data: ReportData) -> list[str]:
    sentences = []
    for sample in data.over_time.get("samples", pl.DataFrame()).to_dicts():
        if not sample["coded"]:
            continue
        place = "" if sample["slice"] in (WHOLE, "") else f" of the slice {sample['slice']}"
        coders = "one coder" if sample["coders"] == 1 else counted(sample["coders"], "coder")
        sentences.append(
            f"From the accounts{place} that were not seeds we drew {sample['drawn']:,} at random, "
            f"stratified by predicted label, and {sample['coded']:,} of them were coded by "
            f"{coders} on a sheet that showed no prediction."
        )
        if (alpha := sample["krippendorff_alpha"]) is not None:
            sentences.append(
                f"On the {counted(sample['coded_twice'], 'account')} with several answers, the "
                f"nominal alpha (Krippendorff, 2004) was {alpha:.2f} without “cannot tell” and "
                f"{sample['krippendorff_alpha_all']:.2f} with it as an answer; the commonest other "
                f"answer counted, and ties ({sample['tied']:,}) were left out."
            )
    if sentences:
        sentences.append(
            "Corrected shares, accuracy, precision and recall weigh each coded account by its "
            "stratum's size over the number coded in it (Cochran, 1977), and their 95% intervals "
            "combine the strata's Wilson intervals (Zou et al., 2009)."
        )
    return sentences


def _separation(data: ReportData) -> list[str]:
    sentences = [
        "Separation is given as assortativity r (Newman, 2003) and as the E-I index (Krackhardt "
        "and Stern, 1988), over all labelled nodes and among the seeds alone."
    ]
    compared = data.over_time["polarization"].filter(slice=data.focus or "").drop_nulls("shuffles")
    if len(own := compared.filter(direction=data.directions[0])):
        dealt = "targets" if data.directed else "ends"
        if data.settings["graph.project"]:
            dealt = "items"
        within = " within every slice" if data.directions[0] == LINKED else ""
        how = "the same seeds, settings and model weights"
        if "between_accounts" in data.graph_summary:
            how = "the same seeds and settings, on those edges alone"
        sentences.append(
            "Since propagation makes any network look divided (Salloum et al., 2022), we permuted "
            f"the edges' {dealt}{within}, which keeps the degrees except where colliding edges "
            "merge, and propagated again with "
            f"{how}; with r₀ "
            f"the mean over {counted(own['shuffles'][0], 'such shuffle')}, the excess is "
            "(r − r₀)/(1 − r₀)."
        )
    return sentences


def _extras(data: ReportData) -> list[str]:
    sentences = []
    if found := _section(data.settings, "communities"):
        merged = " and merged with the help of the seeds" if merged_by_seeds(data) else ""
        sentences.append(
            f"Communities were found with the {found['algorithm']} algorithm "
            f"({_SOURCES[found['algorithm']]}; random seed {found['random_seed']}){merged}."
        )
    if len(varied := data.over_time.get("robustness", pl.DataFrame())):
        kinds = varied["kind"].unique(maintain_order=True).to_list()[1:]
        sentences.append(
            f"For robustness we reran {counted(varied['variant'].n_unique() - 1, 'variant')}, each "
            f"with one of these changed: {', '.join(kinds)}."
        )
    return sentences


def _inputs(data: ReportData) -> list[str]:
    if len(data.input_hashes) > _NAMED_INPUTS:
        return [
            f"The SHA-256 hashes of the {len(data.input_hashes):,} input files are listed below."
        ]
    files = (f"{name} ({sha[:_HASH_DIGITS]})" for name, sha in sorted(data.input_hashes.items()))
    named = ", ".join(files)
    return [f"The inputs, with the start of their SHA-256 hashes, were {named}."] if named else []


def _section(settings: Mapping[str, Any], name: str) -> dict[str, Any]:
    prefix = f"{name}."
    return {k.removeprefix(prefix): value for k, value in settings.items() if k.startswith(prefix)}


def _changed(
    settings: Mapping[str, Any], name: str, defaults: Mapping[str, Any], keys: Sequence[str] = ()
) -> str:
    """Those of a section's `keys`, or of all, that are not at their defaults."""
    given = _section(settings, name)
    changed = [key for key in keys or given if key in given and given[key] != defaults.get(key)]
    return ", ".join(f"{key} = {setting_text(given[key])}" for key in changed)
