"""The methods paragraph: what was done, in sentences that a paper can take over."""

import json
from collections.abc import Mapping
from typing import Any

from glp_pipeline import __version__
from glp_pipeline.errors import counted
from glp_pipeline.propagation.method import method_for
from glp_pipeline.reporting.data import ReportData
from glp_pipeline.settings.network import GraphSettings
from glp_pipeline.settings.propagation import PropagationSettings

_SCORED_BY = {
    "out": "by the nodes it points to (out)",
    "in": "by the nodes that point to it (in)",
    "undirected": "by all its neighbours",
}
_NAMED_INPUTS = 4
_HASH_DIGITS = 12


def methods_paragraph(data: ReportData) -> str:
    """Plain text."""
    parts = (_network, _propagation, _linking, _validation, _measures, _inputs)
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
    if shaping := _changed(settings, "graph", GraphSettings().model_dump(mode="json")):
        sentences.append(f"The graph was shaped with {shaping}.")
    if data.focus is not None:
        now = trends.filter(slice=data.focus).row(0, named=True)
        about = "about " if data.graph_summary.get("edges_estimated") else ""
        sentences.append(
            f"{'It' if every == 'whole' else f'The slice {data.focus}'} has "
            f"{counted(now['nodes'], 'node')} and {about}"
            f"{counted(int(data.graph_summary['edges']), 'edge')}, with "
            f"{counted(now['seeds'], 'seed node')} of known label."
        )
    return sentences


def _propagation(data: ReportData) -> list[str]:
    given = _section(data.settings, "propagation")
    settings = PropagationSettings.among(given | {"labels": None})
    scored_by = " and, separately, ".join(
        _SCORED_BY[way] for way in _SCORED_BY if way in data.directions
    )
    sentences = [
        f"We estimated scores for {counted(len(data.labels), 'label')} by guided label "
        f"propagation with glp-pipeline {__version__}, using its {settings.method} method, "
        f"which {method_for(settings).describe(settings)}.",
        f"Each node was scored {scored_by}.",
        f"Seeds were {'' if given['balance_seeds'] else 'not '}balanced between labels and were "
        f"{'' if given['clamp_seeds'] else 'not '}held at their given label.",
    ]
    if given["other_label"]:
        sentences.append(f"The label “{given['other_label']}” stands for nodes of no camp.")
    floor = given["min_confidence"]
    unsure = f" or a confidence below {floor:g}" if floor else ""
    return [
        *sentences,
        f"A node took its likeliest label, unless it had no path to a seed, or a tie{unsure}.",
    ]


def _linking(data: ReportData) -> list[str]:
    if not (given := _section(data.settings, "linked")):
        return []
    reach = (
        "only that slice and earlier ones" if given["monitoring"] else "earlier and later slices"
    )
    return [
        "For the linked results, the slices were instead fitted together as a degree-corrected "
        "dynamic block model (compare Matias and Miele, 2017), by mean field, starting from the "
        "refined method on the pooled graph and holding the seeds at their labels.",
        f"A node's label in a slice rests on its edges in both directions, in {reach}.",
        "Flows are expected counts, a mover is a node that changed label with a probability of at "
        f"least {given['min_probability']:g}, and a tested seed was hidden in all slices at once.",
    ]


def _validation(data: ReportData) -> list[str]:
    given = _section(data.settings, "validation")
    folds = given["folds"]
    if "metrics" in data.detail:  # few seeds get fewer folds than were asked for
        folds = max(data.detail["metrics"]["folds"].drop_nulls(), default=folds)
    external = (
        ", and on an external set of known nodes" if _section(data.settings, "external") else ""
    )
    return [
        f"Accuracy was measured on a stratified hold-out of {given['test_size'] * 100:g}% of the "
        f"seeds and by stratified {folds}-fold cross-validation (random seed "
        f"{given['random_seed']}){external}; a tested node without a label counted as wrong."
    ]


def _measures(data: ReportData) -> list[str]:
    sentences = [
        "Separation is given as assortativity (Newman, 2003) and as the E-I index (Krackhardt "
        "and Stern, 1988), over all labelled nodes and, because propagated labels overstate it, "
        "among the seeds alone."
    ]
    if len(data.over_time["trends"]) > len(data.directions):
        sentences.append(
            "Slices with missing seeds or poor coverage were left out of comparisons over time."
        )
    if found := _section(data.settings, "communities"):
        merged = " and merged with the help of the seeds" if merged_by_seeds(data) else ""
        sentences.append(
            f"Communities were found with the {found['algorithm']} algorithm "
            f"(random seed {found['random_seed']}){merged}."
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


def _changed(settings: Mapping[str, Any], name: str, defaults: Mapping[str, Any]) -> str:
    given = _section(settings, name).items()
    return ", ".join(
        f"{k} = {setting_text(value)}" for k, value in given if value != defaults.get(k)
    )
