"""Deciding what is stale, and computing only that."""

import copy
import threading
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from datetime import UTC, datetime
from typing import Self

import polars as pl

from glp_pipeline import __version__, progress
from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.errors import InputError
from glp_pipeline.inputs.blocks.stored import changed_while_read
from glp_pipeline.network.graph import Graph, bare_copy, clear_caches
from glp_pipeline.pipeline.chain import stages_of
from glp_pipeline.pipeline.results import (
    ManifestKey,
    Output,
    Results,
    slice_keys,
    window_sources,
    window_tables,
)
from glp_pipeline.pipeline.stage import Compute, Product, Stage
from glp_pipeline.propagation.score_columns import with_constants
from glp_pipeline.store.locks import locked, study_lock
from glp_pipeline.store.manifest import UNCODED, Manifest, Provenance, Recipe, StoredFile, digest
from glp_pipeline.store.memos import Memos
from glp_pipeline.store.parquet_store import DamagedFileError, DryStore, Store
from glp_pipeline.workspace.folder import Study
from glp_pipeline.workspace.input_files import source_hashes

RAW_EDGES = "raw_edgelist"
_IN_EVERY_SLICE = ("undated_rows", "node_features")  # tables of the edge list
Upstream = dict[ManifestKey, Manifest]
# Smaller tables are written before a second thread would have woken.
_THREADED_WRITE_ROWS = 50_000


class Engine:
    """One run's view of a study. It looks at each input once, so all its results agree.

    With `stored_inputs` it builds on the inputs as last parsed, whatever the files hold by now.
    Once `partial` is set, summaries leave out stale slices instead of computing them.
    """

    def __init__(self, study: Study, stored_inputs: bool = False, dry_run: bool = False) -> None:
        self.study = study
        self.store = (DryStore if dry_run else Store)(study.workspace.store_folder)
        self.stages = stages_of(study, self.store.manifest(study.name, RAW_EDGES, None))
        self.computed: list[Manifest] = []  # what this engine really computed, in order
        self.partial = False
        self._began = _now()
        self._stored_inputs = stored_inputs
        self._current: Upstream = {}
        self._stale: dict[ManifestKey, str] = {}
        self._graphs: dict[str, Graph] = {}
        self._loading_graph = threading.Lock()
        self._without_edges: dict[str, Product] = {}  # what each stage makes of an empty slice

    def for_slice(self) -> Self:
        """This engine with room for a graph of its own, so that slices can go side by side."""
        twin = copy.copy(self)
        if len(self.slices()) > 1:
            twin._graphs, twin._loading_graph = {}, threading.Lock()
        return twin

    def forget_graph(self) -> None:
        """Free the graph that stages share. The next one to need it loads it again."""
        self._graphs.clear()

    def strip_graph(self) -> None:
        """Free all but the edges of that graph, which take the longest to get back."""
        bare = {content: bare_copy(graph) for content, graph in self._graphs.items()}
        self._graphs.clear()
        self._graphs.update({content: graph for content, graph in bare.items() if graph})

    def clear_caches(self) -> None:
        """Free what the method keeps with that graph."""
        for graph in self._graphs.values():
            clear_caches(graph)

    def slices(self) -> list[str]:
        """The study's slices. Parses the edge list if it has changed."""
        return slice_keys(self.ensure(RAW_EDGES))

    def read_inputs(self) -> None:
        """Parse the input files that have changed."""
        for stage in list(self.stages.values()):
            if stage.source:
                self.ensure(stage.name)
        # Only now is it known whether the edge file declares a direction.
        self.stages = stages_of(self.study, self.ensure(RAW_EDGES))
        self._stale.clear()

    def ensure(
        self,
        name: str,
        slice_key: str | None = None,
        force: bool = False,
        compute: Compute | None = None,
    ) -> Manifest:
        """An up-to-date result, computing it and its upstream only where they are stale.

        `compute` is one of the `joint_computations`, to be used in place of the stage's own.
        """
        stage = replace(self.stages[name], compute=compute) if compute else self.stages[name]
        key = (name, slice_key if stage.sliced else None)
        if not force and (known := self._current.get(key)):
            return known
        try:
            manifest = self._bring_up_to_date(stage, key[1], force)
        except DamagedFileError:  # the file is gone now, so a second look rebuilds it
            self._current.clear()
            self._without_edges.clear()
            manifest = self._bring_up_to_date(stage, key[1], force)
        except (InputError, OSError, MemoryError):
            raise
        except Exception:
            # Damage to a manifest without a checksum shows only in the stage that reads it.
            read = [
                self._current[up] for up in self.upstream_keys(stage, key[1]) if up in self._current
            ]
            if not (doubtful := [manifest for manifest in read if not manifest.is_verified]):
                raise
            for manifest in doubtful:
                self.ensure(manifest.asset, manifest.slice, force=True)
            manifest = self._bring_up_to_date(stage, key[1], force)
        self.adopt(manifest)
        return manifest

    def joint_computations(self, name: str, slice_key: str | None) -> Mapping[str, Compute]:
        """What a stage offers to compute together with others. See `Stage.compute_jointly`."""
        stage = self.stages[name]
        if stage.compute_jointly is None:
            return {}
        upstream = {key: self.ensure(*key) for key in self.upstream_keys(stage, slice_key)}
        graphs = self._graphs_for(upstream)
        return stage.compute_jointly(Results(self.study, self.store, upstream, slice_key, *graphs))

    def adopt(self, manifest: Manifest) -> None:
        """Take a result as up to date, such as one that a worker process has just stored."""
        self._current[manifest.asset, manifest.slice] = manifest
        self._stale.clear()

    def why_stale(self, name: str, slice_key: str | None = None) -> str | None:
        """Why a result must be computed, or None if it is up to date. Computes nothing."""
        found = self._current_or_reason((name, slice_key if self.stages[name].sliced else None))
        return found if isinstance(found, str) else None

    def results(
        self, names: Iterable[str] | None = None, slices: Sequence[str] | None = None
    ) -> Results:
        """The stored results as they stand, up to date or not."""
        raw = self.store.manifest(self.study.name, RAW_EDGES, None)
        if slices is None:
            slices = slice_keys(raw) if raw else []
        keys = [
            (name, key)
            for name in {RAW_EDGES, *(self.stages if names is None else names)}
            for key in (slices if self.stages[name].sliced else [None])
        ]
        found = {key: self.store.manifest(self.study.name, *key) for key in keys}
        return Results(self.study, self.store, {key: m for key, m in found.items() if m})

    def upstream_keys(self, stage: Stage, slice_key: str | None) -> list[ManifestKey]:
        """The results that a stage reads in a slice."""
        keys: list[ManifestKey] = []
        for name in stage.upstream:
            if not self.stages[name].sliced:
                keys.append((name, None))
            else:
                keys.extend((name, key) for key in ([slice_key] if slice_key else self.slices()))
        return keys

    def _current_or_reason(self, key: ManifestKey) -> Manifest | str:
        if known := self._current.get(key) or self._stale.get(key):
            return known
        found = self._examine(self.stages[key[0]], key[1])
        if isinstance(found, str):
            self._stale[key] = found
        else:
            self._current[key] = found
        return found

    def _examine(self, stage: Stage, slice_key: str | None) -> Manifest | str:
        stored = self.store.manifest(self.study.name, stage.name, slice_key)
        if stored is None:
            return "not computed yet"
        upstream: Upstream = {}
        for key in self.upstream_keys(stage, slice_key):
            found = self._current_or_reason(key)
            if isinstance(found, str):
                return f"follows {key[0]}"
            upstream[key] = found
        return self._difference(stored, self._recipe(stage, slice_key, upstream, stored)) or stored

    def _bring_up_to_date(self, stage: Stage, slice_key: str | None, force: bool) -> Manifest:
        self._stale.clear()  # another run may have computed those by now
        upstream = {
            key: self.ensure(*key)
            for key in self.upstream_keys(stage, slice_key)
            if not (self.partial and stage.is_summary and key[1] and self.why_stale(*key))
        }
        # Of two runs that want the same result, the second waits and then finds it done.
        lock = study_lock(self.study, f"{stage.name}@{slice_key or ''}")
        with nullcontext() if self.study.workspace.is_scratch else locked(lock):
            stored = self.store.manifest(self.study.name, stage.name, slice_key)
            recipe = self._recipe(stage, slice_key, upstream, stored)
            if stored and not force and not self._difference(stored, recipe):
                return stored
            progress.report(f"Computing {stage.name} {slice_key or ''}".strip())
            # An input stage sees its own last result, whose unchanged files it may keep.
            visible: Upstream = (
                {(stage.name, None): stored} if stage.source and stored else upstream
            )
            output = self._output(stage, slice_key, recipe, force)
            graphs = self._graphs_for(visible)
            results = Results(self.study, self.store, visible, slice_key, *graphs, output)
            is_empty = bool(slice_key) and self._is_empty(str(slice_key))
            known = self._without_edges.get(stage.name) if is_empty else None
            product = known or self._compute(stage, recipe, results)
            manifest = self._store(stage, slice_key, recipe, upstream, product, output)
            if is_empty:
                # A table without rows does not name its slice, so one file serves them all.
                shared = {name: file for name, file in manifest.files.items() if not file.rows}
                self._without_edges[stage.name] = replace(
                    product, files={**product.files, **shared}
                )
            # A run that began later has seen newer inputs, so its result stays.
            if not (stored and self._began < stored.provenance.created <= _now()):
                self.store.commit(manifest)
            if not stage.sliced:
                output.memos.drop_unopened()
        self.computed.append(manifest)
        return manifest

    def _is_empty(self, slice_key: str) -> bool:
        return not window_tables(self.study, self.ensure(RAW_EDGES), slice_key)

    def _graphs_for(self, upstream: Upstream) -> tuple[dict[str, Graph], threading.Lock]:
        """Stages that read one graph share it, loaded once. Others may each be at another slice."""
        if sum(name == "graph" for name, _ in upstream) == 1:
            return self._graphs, self._loading_graph
        return {}, threading.Lock()

    def _compute(self, stage: Stage, recipe: Recipe, results: Results) -> Product:
        product = stage.compute(results)
        if stage.source and (now := source_hashes(self.study, stage.source)) != recipe.inputs:
            changed = min(name for name, _ in now.items() ^ recipe.inputs.items())
            raise changed_while_read(changed)
        return product

    def _recipe(
        self, stage: Stage, slice_key: str | None, upstream: Upstream, stored: Manifest | None
    ) -> Recipe:
        if stage.source:
            kept = self._stored_inputs and stored and self.store.is_whole(stored)
            if kept and stored and stored.recipe.settings == stage.settings:
                return Recipe(stage.version, stage.settings, stored.recipe.inputs)
            return Recipe(stage.version, stage.settings, source_hashes(self.study, stage.source))
        inputs = {}
        for reading in stage.reads:
            name, _, table = reading.partition(".")
            found = {key or "": m for (asset, key), m in upstream.items() if asset == name}
            if reading == RAW_EDGES and slice_key:  # only the rows in the slice's window
                tables = window_tables(self.study, found[""], slice_key)
                tables += [table for table in _IN_EVERY_SLICE if table in found[""].files]
                hashes = [found[""].files[table].sha256 for table in tables]
                inputs[name] = digest([hashes, found[""].facts])
            else:
                inputs[reading] = digest(
                    {key: m.content(table or None) for key, m in found.items()}
                )
        if stage.reads_warnings:
            inputs["warnings"] = digest([manifest.warnings for manifest in upstream.values()])
        return Recipe(stage.version, stage.settings, inputs)

    def _difference(self, stored: Manifest, recipe: Recipe) -> str | None:
        old = stored.recipe
        uncoded = any(warning.code == UNCODED for warning in stored.warnings)
        if old.stage_version != recipe.stage_version or uncoded:
            return "made by another version"
        if changed := _changed_keys(old.settings, recipe.settings):
            return f"setting changed: {', '.join(changed)}"
        if changed := _changed_keys(old.inputs, recipe.inputs):
            in_window = changed == [RAW_EDGES] and stored.slice
            return "its edge rows changed" if in_window else f"{', '.join(changed[:3])} changed"
        return None if self.store.is_whole(stored) else "a stored file is damaged or missing"

    def _output(self, stage: Stage, slice_key: str | None, recipe: Recipe, force: bool) -> Output:
        place = f"{self.study.name}/{stage.name}/{recipe.fingerprint[:16]}"
        added = {"study": self.study.name} | ({"slice": slice_key} if slice_key else {})

        def write(name: str, content: pl.DataFrame | str) -> StoredFile:
            if isinstance(content, pl.DataFrame):
                # A user's own column of that name, as in a node file, makes way.
                if taken := added.keys() & content.columns:
                    content = content.rename({key: f"input_{key}" for key in taken})
                content = with_constants(content, **added)
            return self.store.write(place, name, content)

        key = digest([__version__, stage.version, stage.settings])
        return Output(write, Memos(self.store, self.study.name, stage.name, key, reuse=not force))

    def _store(
        self,
        stage: Stage,
        slice_key: str | None,
        recipe: Recipe,
        upstream: Upstream,
        product: Product,
        output: Output,
    ) -> Manifest:
        def write(name: str) -> StoredFile:
            content = product.files[name]
            return content if isinstance(content, StoredFile) else output.write(name, content)

        rows = sum(len(file) for file in product.files.values() if isinstance(file, pl.DataFrame))
        written = (run_tasks if rows > _THREADED_WRITE_ROWS else map)(write, product.files)
        provenance = Provenance(
            sources=dict(recipe.inputs) if stage.source else {},
            settings={},
            version=__version__,
            created=self._began,
        )
        # Unsliced results come last: a summary names the input files as they are now.
        for earlier in sorted(upstream.values(), key=lambda manifest: manifest.slice is None):
            is_cut = earlier.asset == RAW_EDGES and slice_key
            provenance.sources.update(
                window_sources(self.study, earlier, str(slice_key))
                if is_cut
                else earlier.provenance.sources
            )
            provenance.settings.update(earlier.provenance.settings)
        return Manifest(
            study=self.study.name,
            asset=stage.name,
            slice=slice_key,
            recipe=recipe,
            provenance=replace(provenance, settings=provenance.settings | stage.settings),
            files=dict(zip(product.files, written, strict=True)),
            facts=product.facts,
            figures={name: value for name, value in product.figures.items() if value is not None},
            notes=product.notes,
            warnings=list(dict.fromkeys(product.warnings)),
        )


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="microseconds")


def _changed_keys(old: Mapping[str, object], new: Mapping[str, object]) -> list[str]:
    return sorted(key for key in old.keys() | new.keys() if old.get(key) != new.get(key))
