"""Which stored results are the workspace's current ones, and showing those in the catalog."""

from glp_pipeline.pipeline.chain import stages_of
from glp_pipeline.pipeline.results import slice_keys
from glp_pipeline.store.catalog import update_catalog
from glp_pipeline.store.manifest import Manifest
from glp_pipeline.store.parquet_store import Store
from glp_pipeline.workspace.folder import Workspace


def publish(workspace: Workspace) -> list[Manifest]:
    """Bring the catalog and the copies of reports up to date. Returns the damaged results."""
    return update_catalog(workspace, current_manifests)


def current_manifests(workspace: Workspace, store: Store) -> list[Manifest]:
    """The results of the assets and slices that the study files still ask for.

    A study whose file is broken for the moment keeps all its results.
    """
    studies, broken = workspace.studies()
    stored = [manifest for _, manifest in store.manifests() if manifest]
    parsed = {manifest.study: manifest for manifest in stored if manifest.asset == "raw_edgelist"}
    assets = {study.name: stages_of(study, parsed.get(study.name)) for study in studies}
    slices = {name: set(slice_keys(manifest)) for name, manifest in parsed.items()}
    return [
        manifest
        for manifest in stored
        if manifest.study in broken or manifest.asset in assets.get(manifest.study, ())
        if not manifest.slice or manifest.slice in slices.get(manifest.study, [manifest.slice])
    ]
