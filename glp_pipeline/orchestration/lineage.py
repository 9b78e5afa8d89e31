"""A study's asset keys, and what each asset depends on.

Dagster calls a result stale only if a direct dependency has a new version, and knows nothing of
settings. So beside the assets that it reads, each asset depends on one observed asset of its own,
its `inputs`, which gets a new version in just those slices where the engine finds it stale.
"""

from collections.abc import Mapping, Sequence

import dagster as dg

from glp_pipeline.orchestration.naming import dagster_name
from glp_pipeline.pipeline.stage import Stage
from glp_pipeline.workspace.folder import Study


def asset_key(study: str, asset: str) -> dg.AssetKey:
    """The key of one of a study's assets."""
    return dg.AssetKey([dagster_name(study), asset])


def inputs_key(study: str, asset: str) -> dg.AssetKey:
    """The observed asset that stands for all the files and settings behind an asset."""
    return asset_key(study, f"inputs_of_{asset}")


def supplier_key(study: Study, stage: Stage) -> dg.AssetKey | None:
    """The user's own asset that writes this input stage's files, if the study names one."""
    section = "edges" if stage.name == "raw_edgelist" else stage.name.removeprefix("raw_")
    named = dict[str, str](study.settings.automation.upstream.items()).get(section)
    return dg.AssetKey.from_user_string(named) if named and stage.source else None


def parents(stages: Mapping[str, Stage]) -> dict[str, list[str]]:
    """For each stage, the assets that the lineage graph joins it to.

    A link that a longer path implies would only cross the others, so it is left out. Propagation
    keeps its link to `graph`, where one looks for it.
    """
    ancestors: dict[str, set[str]] = {}
    shown = {}
    for name, stage in stages.items():
        implied = {earlier for up in stage.upstream for earlier in ancestors[up]}
        ancestors[name] = implied | {*stage.upstream}
        if name.startswith("glp_") and stage.sliced:
            implied.discard("graph")
        shown[name] = [up for up in stage.upstream if up not in implied]
    return shown


def dependencies(study: Study, stage: Stage, shown: Sequence[str]) -> list[dg.AssetKey]:
    """The keys of all that an asset depends on, given its `parents`."""
    supplier = supplier_key(study, stage)
    return [
        *(asset_key(study.name, name) for name in shown),
        *([supplier] if supplier else []),
        inputs_key(study.name, stage.name),
    ]
