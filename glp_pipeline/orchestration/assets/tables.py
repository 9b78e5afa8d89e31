"""Handing a study's results to the user's own assets."""

import io

import dagster as dg
import polars as pl

from glp_pipeline.errors import InputError, listing
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.store.locks import using_store
from glp_pipeline.store.manifest import Manifest, StoredFile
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
            engine = Engine(workspace.study(self._study.name))
            results = engine.results([asset])
            if not engine.stages[asset].sliced:
                manifests = [results.manifest(asset)]
            else:
                slices = results.slices()
                asked = context.asset_partition_keys if context.has_asset_partitions else slices
                manifests = [results.at(key).manifest(asset) for key in asked if key in slices]
            table = (context.definition_metadata or {}).get("table")
            files = [file for manifest in manifests for file in _files_of(manifest, table)]
            if files and files[0].columns is None:
                return engine.store.read(files[0]).decode()
            frames = [pl.read_parquet(io.BytesIO(engine.store.read(file))) for file in files]
        return pl.concat(frames, how="diagonal_relaxed") if frames else pl.DataFrame()


def _files_of(manifest: Manifest, table: str | None) -> list[StoredFile]:
    """A table may be stored in pieces, whose names go on after an `@`."""
    tables = {name: name.partition("@")[0] for name in manifest.files}
    names = list(dict.fromkeys(tables.values()))
    if table is not None and table not in names:
        raise InputError(f"{manifest.asset} has no table {table!r}. It has {listing(names)}.")
    return [file for name, file in manifest.files.items() if tables[name] == (table or names[0])]
