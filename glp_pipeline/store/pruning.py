"""Freeing the files that no current result needs."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from glp_pipeline.files import TEMPORARY_SUFFIX, DiskFullError
from glp_pipeline.store.catalog import Surveyor, files_in_use, update_catalog
from glp_pipeline.store.locks import using_store
from glp_pipeline.store.memos import files_of_memos
from glp_pipeline.store.parquet_store import Store
from glp_pipeline.workspace.folder import Workspace


class Pruned(NamedTuple):
    """What was freed, and what was spared."""

    files: int
    size: int
    held_by_readers: int
    removed_studies: list[str]  # spared: their study file is gone, perhaps only for now


def prune(
    workspace: Workspace,
    survey: Surveyor,
    dry_run: bool = False,
    removed_studies: bool = False,
) -> Pruned:
    """Delete superseded files, after running work and queries have finished."""
    store = Store(workspace.store_folder)
    with using_store(workspace, alone=True):
        with suppress(DiskFullError):  # the files of the earlier catalog are then kept as well
            update_catalog(workspace, survey)
        wanted = {(m.study, m.asset, m.slice) for m in survey(workspace, store).manifests}
        names = {file.stem for file in workspace.study_files()}
        needed: set[Path] = set()
        spared = set()
        for path, manifest in store.manifests():
            if manifest is None:
                continue
            if manifest.study not in names and not removed_studies:
                spared.add(manifest.study)
            elif (manifest.study, manifest.asset, manifest.slice) not in wanted:
                continue
            needed.add(Path(path))
            needed.update(store.folder / stored.path for stored in manifest.files.values())
            if manifest.slice is None:
                needed |= files_of_memos(store, manifest.study, manifest.asset)
        held = {store.folder / path for path in files_in_use(workspace)} - needed
        found = [*store.folder.glob("*/*/*"), *store.folder.parent.rglob(f".*{TEMPORARY_SUFFIX}*")]
        unneeded = {file for file in found if file.is_file()} - needed - held
        size = sum(file.stat().st_size for file in unneeded)
        if not dry_run:
            # Manifests go first, so that none ever names a missing file.
            for file in sorted(unneeded, key=lambda file: file.suffix != ".json"):
                file.unlink()
    return Pruned(len(unneeded), size, len(held), sorted(spared))
