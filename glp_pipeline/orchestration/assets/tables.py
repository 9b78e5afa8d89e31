"""Handing a study's results to the user's own assets."""

import dagster as dg
import polars as pl

from glp_pipeline.errors import InputError, listing
from glp_pipeline.pipeline.study_results import read_study, stored_results_of
from glp_pipeline.store.locks import using_store
from glp_pipeline.workspace.folder import Study


class StoredTables(dg.IOManager):
    """Loads an asset's main table, or the one that the input's metadata names under `table`."""

    def __init__(self, study: Study) -> None:
        self._study = study

    def handle_output(self, context: dg.OutputContext, obj: object) -> None:
        """The engine has stored the result already."""

    def load_input(self, context: dg.InputContext) -> pl.DataFrame | str:
        """One frame of all the slices asked for, with their `slice`; or a document's text."""
        workspace, asset = self._study.workspace, context.asset_key.path[-1]
        with using_store(workspace):
            study = read_study(workspace.study(self._study.name), [asset])
            stored, slices = stored_results_of(study), None
            if context.has_asset_partitions:
                slices = [key for key in context.asset_partition_keys if key in study.slices]
            wanted = study.slices if slices is None else slices
            if not (manifests := [stored.at(key).manifest(asset) for key in wanted]):
                return pl.DataFrame()
            files = {name.partition("@")[0]: file for name, file in manifests[0].files.items()}
            name = (context.definition_metadata or {}).get("table") or next(iter(files))
            if name not in files:
                raise InputError(f"{asset} has no table {name!r}. It has {listing(list(files))}.")
            if files[name].columns is None:
                return stored.store.read(files[name]).decode()
            return study.table(name, slices, asset=asset)
