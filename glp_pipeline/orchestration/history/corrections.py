"""The events that make Dagster show a study's results as the engine sees them.

A current result that Dagster lacks, or would call stale, is recorded as materialized. A stale one
that Dagster would call current gets an observation of its inputs; see `lineage`.
"""

import uuid
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace

import dagster as dg
from dagster._core.definitions import data_version as tags
from dagster._core.definitions.asset_checks.asset_check_evaluation import (
    AssetCheckEvaluationTargetMaterializationData,
)

from glp_pipeline.orchestration.history.event_log import AssetEvent, EventLog
from glp_pipeline.orchestration.history.metadata import check_result, result_metadata
from glp_pipeline.orchestration.history.past_events import NO_EVENT, Latest, PastEvents
from glp_pipeline.orchestration.lineage import asset_key, inputs_key, supplier_key
from glp_pipeline.pipeline.checks import checks_of
from glp_pipeline.pipeline.engine import RAW_EDGES, Engine
from glp_pipeline.pipeline.results import ManifestKey
from glp_pipeline.pipeline.stage import Stage
from glp_pipeline.store.manifest import Manifest, digest

Events = Iterator[tuple[Stage, list[AssetEvent]]]


class Corrections:
    """One comparison of store and event log. Each list that it yields must be stored at once,
    because later events refer to earlier ones.

    `why_stale` judges a result. `made` holds those that a run has just brought up to date, each
    with whether it was computed; they are recorded in any case.
    """

    def __init__(
        self,
        log: EventLog,
        engine: Engine,
        why_stale: Callable[[ManifestKey], str | None],
        made: Mapping[ManifestKey, bool] | None = None,
    ) -> None:
        self._past, self._engine, self._study = PastEvents(log), engine, engine.study
        self._why_stale, self._made = why_stale, made or {}
        self._versions: dict[ManifestKey, str] = {}
        self._recorded: dict[str, dict[str | None, Latest]] = {}

    def events(self, keys: Iterable[ManifestKey], own_checks: str | None = None) -> Events:
        """The events for these results and all that they are made from, stage by stage.

        Checks are evaluated for every stage with news but `own_checks`, whose step does that.
        """
        wanted = self._with_ancestors(keys)
        for stage in self._engine.stages.values():
            if not (slices := wanted.get(stage.name)):
                continue
            if news := list(self._materializations(stage, slices)):
                yield stage, news
                del self._recorded[stage.name]
                if stage.name != own_checks and checks_of(stage.name):
                    yield stage, self._checks(stage)
            if observations := list(self._observations(stage, slices)):
                yield stage, observations

    def _with_ancestors(self, keys: Iterable[ManifestKey]) -> dict[str, list[str | None]]:
        wanted: dict[str, dict[str | None, None]] = {name: {} for name in self._engine.stages}
        for name, key in keys:
            wanted[name][key] = None
        for stage in reversed(self._engine.stages.values()):
            for key in wanted[stage.name]:
                for name, part in self._engine.upstream_keys(stage, key):
                    wanted[name][part] = None
        return {name: sorted(keys, key=str) for name, keys in wanted.items()}

    def _materializations(
        self, stage: Stage, slices: Collection[str | None]
    ) -> Iterator[AssetEvent]:
        recorded, observed = self._results(stage.name), self._inputs(stage)
        outdated_until = self._last_before_a_wipe(stage)
        supplier = self._supplier(stage)
        for key in slices:
            manifest, last = self._stored((stage.name, key)), recorded.get(key)
            if manifest is None:
                continue
            if (stage.name, key) not in self._made:
                since = max(outdated_until, observed[key].storage_id if key in observed else 0)
                version = self._version((stage.name, key))
                shown = last and last.version == version and last.storage_id > since
                if (shown and self._is_last_parse(manifest)) or self._why_stale((stage.name, key)):
                    continue
            computed = self._made.get((stage.name, key), False)
            yield dg.AssetMaterialization(
                asset_key(self._study.name, stage.name),
                partition=key,
                metadata=result_metadata(self._engine, manifest, computed),
                tags=self._provenance(stage, key, observed.get(key), supplier),
            )

    def _observations(self, stage: Stage, slices: Collection[str | None]) -> Iterator[AssetEvent]:
        recorded = self._results(stage.name)
        stale = {
            k: why for k in slices if k in recorded and (why := self._why_stale((stage.name, k)))
        }
        observed = self._inputs(stage) if stale else {}
        for key, reason in stale.items():
            if key not in observed or observed[key].storage_id < recorded[key].storage_id:
                yield dg.AssetObservation(
                    inputs_key(self._study.name, stage.name),
                    partition=key,
                    metadata={"change": reason},
                    tags={tags.DATA_VERSION_TAG: uuid.uuid4().hex},
                )

    def _checks(self, stage: Stage) -> list[AssetEvent]:
        key = asset_key(self._study.name, stage.name)
        last = self._past.last_record(key)
        target = AssetCheckEvaluationTargetMaterializationData(
            storage_id=last.storage_id, run_id=last.run_id, timestamp=last.timestamp
        )
        results = [check_result(self._engine, stage.name, one) for one in checks_of(stage.name)]
        return [
            dg.AssetCheckEvaluation(
                key,
                str(result.check_name),
                result.passed,
                result.metadata,
                target,
                result.severity,
                result.description,
            )
            for result in results
        ]

    def _stored(self, key: ManifestKey) -> Manifest | None:
        return self._engine.store.manifest(self._study.name, *key)

    def _version(self, key: ManifestKey) -> str:
        """A result's data version. It covers those before it, so one comparison judges them all."""
        if key not in self._versions:
            stage, manifest = self._engine.stages[key[0]], self._stored(key)
            if manifest is None:
                parts: object = None
            elif stage.name == RAW_EDGES:
                # Only what all slices share, or one more row would make every graph look stale.
                parts = [stage.version, manifest.facts]
            else:
                earlier = [self._version(up) for up in self._engine.upstream_keys(stage, key[1])]
                parts = [stage.version, manifest.content(), earlier]
            self._versions[key] = digest(parts)[:32]
        return self._versions[key]

    def _is_last_parse(self, manifest: Manifest) -> bool:
        """Whether Dagster has an input's latest files, which its version alone does not tell."""
        if self._engine.stages[manifest.asset].source is None:
            return True
        key = asset_key(manifest.study, manifest.asset)
        last = self._past.last_record(key)
        shown = last.asset_materialization and last.asset_materialization.metadata.get(
            "fingerprint"
        )
        return bool(shown and shown.value == manifest.recipe.fingerprint)

    def _provenance(
        self,
        stage: Stage,
        key: str | None,
        observed: Latest | None,
        supplier: Mapping[dg.AssetKey, Latest],
    ) -> dict[str, str]:
        """The tags by which Dagster later tells whether a dependency has changed."""
        read = dict(supplier)
        for name in stage.upstream:
            recorded = self._results(name)
            candidates = [recorded[key]] if key in recorded else recorded.values()
            last = max(candidates, key=lambda one: one.storage_id, default=None)
            read[asset_key(self._study.name, name)] = last or NO_EVENT
        # Dagster looks for observations after an event, so it needs one even if there were none.
        earlier = max((one.storage_id for one in read.values()), default=0)
        read[inputs_key(self._study.name, stage.name)] = observed or replace(
            NO_EVENT, storage_id=earlier
        )
        found = {
            tags.CODE_VERSION_TAG: str(stage.version),
            tags.DATA_VERSION_TAG: self._version((stage.name, key)),
        }
        for dependency, last in read.items():
            pointer = str(last.storage_id or tags.NULL_EVENT_POINTER)
            found[tags.get_input_data_version_tag(dependency)] = last.version
            found[tags.get_input_event_pointer_tag(dependency)] = pointer
        return found

    def _supplier(self, stage: Stage) -> dict[dg.AssetKey, Latest]:
        if (key := supplier_key(self._study, stage)) is None:
            return {}
        last = self._past.results(key, False).get(None) or self._past.observations(key, False).get(
            None
        )
        return {key: last or NO_EVENT}

    def _last_before_a_wipe(self, stage: Stage) -> int:
        """The last of a stage's events that refers to events which were wiped since."""
        name = self._study.name
        read = [inputs_key(name, stage.name), *(asset_key(name, up) for up in stage.upstream)]
        return self._past.last_before_wipe_of(read, asset_key(name, stage.name))

    def _results(self, name: str) -> dict[str | None, Latest]:
        if name not in self._recorded:
            stage, key = self._engine.stages[name], asset_key(self._study.name, name)
            self._recorded[name] = self._past.results(key, stage.sliced)
        return self._recorded[name]

    def _inputs(self, stage: Stage) -> dict[str | None, Latest]:
        return self._past.observations(inputs_key(self._study.name, stage.name), stage.sliced)
