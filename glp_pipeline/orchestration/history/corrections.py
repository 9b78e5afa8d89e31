"""The events that make Dagster show a study's results as the engine sees them.

A current result that Dagster lacks, or would call stale, is recorded as materialized. A stale one
that Dagster would call current gets an observation of its inputs; see `lineage`.
"""

import uuid
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import replace

import dagster as dg

from glp_pipeline.network.slices import WHOLE
from glp_pipeline.orchestration import naming
from glp_pipeline.orchestration.history.event_log import EventLog
from glp_pipeline.orchestration.history.metadata import (
    AssetEvent,
    as_check_result,
    check_result,
    result_metadata,
)
from glp_pipeline.orchestration.history.past_events import NO_EVENT, Latest, PastEvents
from glp_pipeline.orchestration.internals import check_target
from glp_pipeline.orchestration.lineage import asset_key, inputs_key, parents, supplier_key
from glp_pipeline.pipeline.checks import READABLE, checks_of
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
        self._past, self._engine, self._study = PastEvents(log.storage), engine, engine.study
        self._why_stale, self._made = why_stale, made or {}
        self._parents = parents(engine.stages)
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

    def input_checks(self, stage: Stage, error: str | None) -> list[AssetEvent]:
        """The checks of an input that Dagster shows otherwise, given why it cannot be read now."""
        results = [as_check_result(READABLE, {WHOLE: error})]
        if self._stored((stage.name, None)):
            others = (check for check in checks_of(stage.name) if check is not READABLE)
            results += [check_result(self._engine, stage.name, check) for check in others]
        asset = asset_key(self._study.name, stage.name)
        by_key = {dg.AssetCheckKey(asset, str(result.check_name)): result for result in results}
        shown = self._past.headlines(list(by_key))
        news = [result for key, result in by_key.items() if shown.get(key) != result.description]
        return self._evaluations(stage, news)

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
        supplier = self._supplier(stage)
        # A supplier may run and leave the same files, which Dagster would take for a change.
        supplied = (event.storage_id for event in supplier.values())
        outdated_until = max([self._last_before_a_wipe(stage), *supplied])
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
                    tags={naming.DATA_VERSION_TAG: uuid.uuid4().hex},
                )

    def _checks(self, stage: Stage) -> list[AssetEvent]:
        results = [check_result(self._engine, stage.name, one) for one in checks_of(stage.name)]
        return self._evaluations(stage, results)

    def _evaluations(self, stage: Stage, results: list[dg.AssetCheckResult]) -> list[AssetEvent]:
        key = asset_key(self._study.name, stage.name)
        last = self._past.last_record(key) if results else None
        return [
            dg.AssetCheckEvaluation(
                key,
                str(result.check_name),
                result.passed,
                result.metadata,
                last and check_target(last),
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
                if (shown := self._parents[stage.name]) != stage.upstream:
                    parts = [parts, shown]  # an event that names other parents counts as stale
            self._versions[key] = digest(parts)[:32]
        return self._versions[key]

    def _is_last_parse(self, manifest: Manifest) -> bool:
        """Whether Dagster has an input's latest files, which its version alone does not tell."""
        if self._engine.stages[manifest.asset].source is None:
            return True
        key = asset_key(manifest.study, manifest.asset)
        last = self._past.last_record(key)
        event = last and last.asset_materialization
        shown = event and event.metadata.get("fingerprint")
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
        for name in self._parents[stage.name]:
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
            naming.CODE_VERSION_TAG: str(stage.version),
            naming.DATA_VERSION_TAG: self._version((stage.name, key)),
        }
        for dependency, last in read.items():
            name = dependency.to_user_string()
            found[f"{naming.INPUT_VERSION_TAG}/{name}"] = last.version
            found[f"{naming.INPUT_EVENT_TAG}/{name}"] = str(last.storage_id or "NULL")
        return found

    def _supplier(self, stage: Stage) -> dict[dg.AssetKey, Latest]:
        if (key := supplier_key(self._study, stage)) is None:
            return {}
        return {key: self._past.last_event(key)}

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
