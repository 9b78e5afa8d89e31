"""A bundle's study file, with its seeds, node properties and coded samples."""

from dataclasses import replace
from typing import Any

import polars as pl
import yaml

from glp_pipeline.evaluation.sampling.design import DESIGN_SUFFIX, Sample
from glp_pipeline.evaluation.splits import split_seeds
from glp_pipeline.files import write_text
from glp_pipeline.pipeline.report_data import names_of
from glp_pipeline.pipeline.sharing.bundle_edges import DATA, BundleFiles, edge_sections
from glp_pipeline.pipeline.study_results import stored_results_of
from glp_pipeline.workspace.folder import CONFIG_FOLDER

_COPIED = {"graph", "propagation", "linked", "validation", "audit", "communities", "findings"}
_MOST_ORDERED_SEEDS = 1000  # with more, it matters little which fold each is in


def write_study(files: BundleFiles) -> None:
    """Every setting is spelt out, so that a later version's defaults cannot change the study."""
    settings, pseudonyms = files.parsed.settings, files.pseudonyms
    description = settings.description
    if pseudonyms:
        description = f"{pseudonyms.prose(description)} (Accounts go by pseudonyms.)".strip()
    study = {"description": description, **edge_sections(files)}
    for name, table in files.parsed.labelled.items():
        rows = files.named(table.drop("written")).unique()
        study[name] = files.write(name, rows)
    study |= settings.model_dump(mode="json", include=_COPIED, exclude_none=True)
    study["validation"]["seed_order"] = _seed_order(files)
    weights = study["graph"].get("layer_weights") or {}
    for layer in set(weights) - set(study["edges"].get("layers", ())):
        del weights[layer]
    _add_properties(files, study)
    if settings.coded:
        study["coded"] = _write_samples(files)
    text = yaml.safe_dump(study, sort_keys=False, allow_unicode=True, default_flow_style=None)
    write_text(files.root / CONFIG_FOLDER / f"{files.parsed.study.name}.yaml", text, durable=False)


def _seed_order(files: BundleFiles) -> list[str]:
    """What keeps each seed in its fold, if the bundle spells it otherwise than the study does."""
    seeds, validation = files.parsed.labelled["seeds"], files.parsed.settings.validation
    ids = files.ids(seeds["node_id"])
    if (ids == seeds["written"]).all() or len(seeds) > _MOST_ORDERED_SEEDS:
        return [] if files.pseudonyms else list(validation.seed_order)
    split = split_seeds(seeds["written"], seeds["label"].to_numpy(), validation)
    # Within a fold by the new id, since the old order comes from a hash that anyone can work out.
    places = pl.DataFrame({"fold": split.fold, "is_kept": ~split.is_test, "id": ids})
    return places.sort(pl.all())["id"].unique(maintain_order=True).to_list()


def _add_properties(files: BundleFiles, study: dict[str, Any]) -> None:
    """Only the node columns that a result depends on. Others may hold anything, even posts."""
    parsed, pseudonyms = files.parsed, files.pseudonyms
    communities, findings = study.get("communities", {}), study["findings"]
    findings.pop("name_column", None)
    if pseudonyms and (priority := communities.get("label_priority")):
        communities["label_priority"] = pseudonyms.of(pl.Series(priority)).to_list()
    if (given := parsed.properties) is None:
        return
    groups = (
        pseudonyms.properties()
        if pseudonyms
        else given[:, ["node_id"]].hstack([given[name] for name in parsed.breakdown_columns()])
    )
    columns = {} if groups is None else {column.name: column for column in groups[:, 1:]}
    findings["breakdown"] = list(columns)
    for key in ("label_property", "weight_property"):
        if name := communities.get(key):
            is_hidden = pseudonyms and key == "label_property"
            communities[key] = _free_name(f"lpa_{key}", columns)
            columns[communities[key]] = files.ids(given[name]) if is_hidden else given[name]
    if names := pseudonyms.names if pseudonyms else names_of(stored_results_of(parsed.study)):
        findings["name_column"] = _free_name("name", columns)
        columns[findings["name_column"]] = given["node_id"].replace_strict(names, default=None)
    if columns:
        table = pl.DataFrame({"node_id": files.ids(given["node_id"]), **columns})
        table = table.filter(given["node_id"].is_in(parsed.ids.implode()))
        study["nodes"] = (
            {"path": files.write("nodes", table), "node_column": "node_id"} if len(table) else None
        )


def _free_name(name: str, taken: dict[str, pl.Series]) -> str:
    while name in taken:
        name += "_"
    return name


def _write_samples(files: BundleFiles) -> str:
    """The designs and the answers, without the coders' names and notes."""
    stored, folder = stored_results_of(files.parsed.study), f"{DATA}/samples"
    for sample in map(Sample.from_json, stored.manifest("raw_coded").facts["samples"]):
        accounts = sample.accounts.with_columns(files.ids(sample.accounts["node_id"]))
        design = replace(sample, accounts=accounts).to_json()
        write_text(files.root / folder / f"{sample.tag}{DESIGN_SUFFIX}", design, durable=False)
    if len(codes := stored.table("raw_coded")):
        coder = pl.format("coder {}", pl.col("coder").rank("dense"))
        files.write("samples/answers", codes.with_columns(coder=coder))
    return folder
