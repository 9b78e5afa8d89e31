"""Which stored results are the workspace's current ones, and showing those in the catalog.

The stages are imported only once something has changed, which keeps `glp query` quick.
"""

from collections import defaultdict
from typing import TYPE_CHECKING

from glp_pipeline.errors import InputError
from glp_pipeline.store.catalog import Survey, update_catalog
from glp_pipeline.store.freshness import Freshness, ParsedInput
from glp_pipeline.store.manifest import Manifest
from glp_pipeline.store.parquet_store import Store
from glp_pipeline.workspace.folder import Workspace

if TYPE_CHECKING:
    from glp_pipeline.pipeline.engine import Engine
    from glp_pipeline.pipeline.results import Results
    from glp_pipeline.pipeline.stage import Stage


def publish(workspace: Workspace) -> None:
    """Bring the catalog and the copies of reports up to date."""
    update_catalog(workspace, survey)


def survey(workspace: Workspace, store: Store) -> Survey:
    """The results of the assets and slices that the study files still ask for, and their freshness.

    A study whose file is broken for the moment keeps all its results.
    """
    from glp_pipeline.pipeline.engine import Engine
    from glp_pipeline.pipeline.results import slice_keys

    stored = defaultdict(list)
    for _, manifest in store.manifests():
        if manifest:
            stored[manifest.study].append(manifest)
    studies, broken = workspace.studies()
    current: list[Manifest] = []
    freshness = {}
    for study in (study for study in studies if study.name in stored):
        engine = Engine(study, stored_inputs=True, dry_run=True)
        engine.store = store  # which hashes each file of a copied workspace only once
        parsed = store.manifest(study.name, "raw_edgelist", None)
        slices = slice_keys(parsed) if parsed else []
        wanted = {None, *slices}
        current += [
            manifest
            for manifest in stored[study.name]
            if manifest.asset in engine.stages and (not parsed or manifest.slice in wanted)
            if engine.stages[manifest.asset].sliced == (manifest.slice is not None)
        ]
        freshness[study.name] = Freshness(_stale_assets(engine, slices), _parsed_inputs(engine))
    for name in broken:
        current += stored[name]
        assets = [manifest.asset for manifest in stored[name]]
        freshness[name] = Freshness(dict.fromkeys(assets, "its study file has an error"))
    return Survey(current, freshness)


def why_stale(results: "Results") -> str | None:
    """Why some of a study's tables are missing or out of date, or None if all are current."""
    from glp_pipeline.pipeline.engine import Engine

    workspace = results.study.workspace
    try:
        engine = Engine(workspace.study(results.study.name), stored_inputs=True, dry_run=True)
    except InputError:
        return "its study file has an error"
    engine.store = results.store
    for key, manifest in results.manifests.items():
        if engine.store.manifest(manifest.study, *key) != manifest:
            return "a run has replaced them since they were opened"
    freshness = Freshness(_stale_assets(engine, results.slices()), _parsed_inputs(engine))
    return freshness.why_stale(workspace, engine.stages.keys() - {"report"})


def _stale_assets(engine: "Engine", slices: list[str]) -> dict[str, str]:
    """The assets with a result that is missing or stale, each with the first cause."""
    stale: dict[str, str] = {}
    for name, stage in engine.stages.items():
        # Checked first, as the engine would parse a stale edge list to learn its slices.
        inherited = next((stale[earlier] for earlier in stage.upstream if earlier in stale), None)
        if reason := inherited or _first_reason(engine, stage, slices):
            stale[name] = reason
    return stale


def _first_reason(engine: "Engine", stage: "Stage", slices: list[str]) -> str | None:
    for key in slices if stage.sliced else [None]:
        try:
            reason = engine.why_stale(stage.name, key)
        except InputError:
            reason = "its input cannot be read"
        if reason:
            return f"{stage.name} {key}: {reason}" if key else f"{stage.name}: {reason}"
    return None


def _parsed_inputs(engine: "Engine") -> list[ParsedInput]:
    inputs = []
    for name, stage in engine.stages.items():
        if stage.source and (parsed := engine.store.manifest(engine.study.name, name, None)):
            assets = [name]
            for later in engine.stages.values():
                if set(later.upstream) & set(assets):
                    assets.append(later.name)
            inputs.append(ParsedInput(list(stage.source.path), parsed.recipe.inputs, assets))
    return inputs
