"""Which stored results are the workspace's current ones."""

from glp_pipeline.studies.manifest import Manifest
from glp_pipeline.studies.results import slice_keys
from glp_pipeline.studies.stages import stages_of
from glp_pipeline.studies.store import Store
from glp_pipeline.studies.workspace import Workspace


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
