"""`glp_linked` with monitoring: the fit and each fold of its validation, as tracks."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from glp_pipeline.analysis.movement import MOVERS_WITH_PATHS
from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.evaluation.held_out import Predictions, count_codes
from glp_pipeline.evaluation.outside_check import OutsideCheck, check_outside
from glp_pipeline.evaluation.share_intervals import fold_shares
from glp_pipeline.evaluation.splits import NEVER_TESTED, Split, split_all_seeds, split_seeds
from glp_pipeline.evaluation.validation import ExternalSet, Validation, summarize
from glp_pipeline.network.graph import Graph
from glp_pipeline.network.layers.graph import population_mask
from glp_pipeline.network.linking import link_graphs
from glp_pipeline.network.timeline import Stretch
from glp_pipeline.pipeline.assets.glp import fit_facts
from glp_pipeline.pipeline.assets.linked_tables import (
    FIGURES,
    LinkedTables,
    keep_scores,
    validation_tables,
)
from glp_pipeline.pipeline.assets.validation_metrics import external_set
from glp_pipeline.pipeline.monitoring.following import Given, Visit, array_digest
from glp_pipeline.pipeline.monitoring.tracks import POSITION, Track
from glp_pipeline.pipeline.refitting import FitSetup
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.fit import NO_ROWS, Fit, Moves
from glp_pipeline.propagation.linked.fitting import no_movement
from glp_pipeline.propagation.linked.monitoring import Moment, Step, seeds_among
from glp_pipeline.propagation.linked.tables import (
    flow_table,
    mover_table,
    score_table,
    unscored_warnings,
)
from glp_pipeline.propagation.outside.coverage import Coverage
from glp_pipeline.propagation.scores import Convergence
from glp_pipeline.propagation.seeds import Seeds, seed_warnings
from glp_pipeline.settings.linked import LINKED
from glp_pipeline.store.manifest import StoredFile, digest
from glp_pipeline.verdict import Verdict

_FIT, _HOLDOUT, _VALIDATION = "fit", "holdout", "validation"
_TESTED = "tested"  # a table of each track: the label that it gave to known nodes


class _Seeding(NamedTuple):
    """The known labels among the nodes seen so far."""

    seeds: Seeds
    missing: pl.DataFrame
    split: Split
    external: ExternalSet | None
    given: dict[str, Given]

    def external_nodes(self) -> np.ndarray:
        return self.external.known.nodes if self.external else NO_ROWS


def monitor_slices(setup: FitSetup) -> LinkedTables:
    """Go through the slices that an earlier run has not settled."""
    fit = _MonitoredFit(setup)
    for visit in fit.follower.visits("Linking the slices"):
        fit.take(visit)
    return fit.tables()


class _MonitoredFit:
    def __init__(self, setup: FitSetup) -> None:
        self.setup, self.results, self.method = setup, setup.results, setup.linked
        given, settings = setup.seeds, setup.results.settings
        split = split_seeds(given["node_id"], given["label"].to_numpy(), settings.validation)
        numbers = np.unique(split.fold[split.fold != NEVER_TESTED]).tolist()
        self.folds = {f"fold_{number}": number for number in numbers}
        # The hold-out often equals the first fold, and then runs once.
        same = (
            name for name, at in self.folds.items() if ((split.fold == at) == split.is_test).all()
        )
        self.holdout = next(same, _HOLDOUT)
        held_out = dict.fromkeys([*self.folds, self.holdout], self.method.procedure(True))
        procedures = {_FIT: self.method.procedure(False), **held_out, _VALIDATION: None}
        self.follower = setup.follower(self.results.memo("fit"), procedures, self._seeding)
        self.tracks = self.follower.tracks

    def take(self, visit: Visit) -> None:
        """Have the tracks that are behind take a slice."""
        labels = self.method.labels(visit.seeding.seeds)

        def run(name: str) -> None:
            step, scores = visit.take(name, len(labels))
            seeding, track = visit.seeding, visit.tracks[name]
            nodes, population = seeding.external_nodes(), population_mask(visit.graph)
            if name == _FIT:
                self._describe(visit, track, step, scores)
                is_tested = np.isin(visit.shown, nodes) & population
                codes = self.method.decide(scores[is_tested], Convergence())
            else:
                nodes = np.setdiff1d(seeding.seeds.nodes, seeding.given[name].seeds.nodes)
                is_tested = np.isin(visit.shown, nodes)
                every = self.method.decide(scores, Convergence())
                track.notes[-1]["sizes"] = count_codes(every[population], len(labels)).tolist()
                codes = every[is_tested]
            track.add(
                _TESTED, pl.DataFrame({"node": visit.shown[is_tested].astype(int), "code": codes})
            )

        run_tasks(run, [name for name in visit.tracks if name != _VALIDATION], visit.at_once)
        if _VALIDATION in visit.tracks:
            self._validate(visit)

    def tables(self) -> LinkedTables:
        """The results of all slices, once the tracks have been through them."""
        follower, fit = self.follower, self.tracks[_FIT]
        seeding: _Seeding = follower.seeding()
        seeds, nodes, labels = seeding.seeds, follower.nodes(), self.method.labels(seeding.seeds)
        scores = {key: notes["scores"] for key, notes in zip(follower.keys, fit.notes, strict=True)}
        tables = {
            name: track.table(name).drop(POSITION)
            for track in (fit, self.tracks[_VALIDATION])
            for name in track.table_names()
            if name not in (_TESTED, "unseeded_groups")
        }
        tables.setdefault("flows", flow_table(np.zeros((0, 0, 0)), [], labels))
        movers = tables.pop("movers", None)
        if movers is None:
            nobody = no_movement(follower.template.timeline, labels).movers
            movers = self._movers(
                nobody, "", NO_ROWS, NO_ROWS, np.empty((0, 0)), np.empty((0, 0)), labels
            )
        tables["movers"] = movers.drop("node").with_columns(rank=pl.int_range(1, pl.len() + 1))
        tables["mover_paths"] = self._paths(movers.head(MOVERS_WITH_PATHS), scores)
        follower.save()

        last = fit.notes[-1] if fit.notes else {}
        unscored = unscored_warnings(last.get("nodes", 0), last.get("unscored", 0), 0, self.method)
        shortcuts = self.method.shortcuts_at(follower.size.nodes, follower.size.entries)
        described = Fit(labels, NO_ROWS, NO_ROWS, shortcuts=tuple(sorted(map(str, shortcuts))))
        return LinkedTables(
            scores,
            tables.pop(FIGURES, pl.DataFrame()),
            tables,
            self._figures(seeding, None),
            self._latest_check(seeds),
            [*seed_warnings(nodes, seeds, seeding.missing), *unscored],
            fit_facts(described, self.method.settings),
        )

    def _seeding(self, nodes: Graph) -> _Seeding:
        seeds, missing = self.setup.match(nodes)
        split = split_all_seeds(nodes, self.setup.seeds, self.results.settings.validation)
        external = external_set(self.results, nodes, seeds)
        hidden = {self.holdout: split.is_test}
        hidden |= {name: split.fold == number for name, number in self.folds.items()}
        given = {
            name: Given(seeds.where(~mask), array_digest(seeds.nodes[mask]))
            for name, mask in hidden.items()
        }
        known = external and external.known
        given[_FIT] = Given(seeds, array_digest(known.nodes) if known else "")
        tested = external and [
            Given(external.known).version(),
            external.also_seeds,
            external.not_in_graph,
        ]
        given[_VALIDATION] = Given(seeds, digest([array_digest(*split), tested]))
        return _Seeding(seeds, missing, split, external, given)

    def _describe(self, visit: Visit, track: Track, step: Step | None, scores: np.ndarray) -> None:
        """The fit's own tables for one slice."""
        seeds, notes = visit.seeding.seeds, track.notes[-1]
        labels, template = self.method.labels(seeds), self.follower.template
        columns = score_table(scores, visit.given_labels(seeds), seeds, self.method)
        notes["scores"], tables = keep_scores(self.results, visit.key, visit.graph, columns)
        earlier = track.notes[-2] if visit.position else {}
        notes |= {name: earlier[name] for name in earlier.keys() & {"shown", "nodes", "unscored"}}
        if visit.shown.size:
            if step and "shown" in notes:
                counts = step.flows[template.counted_sides].sum(axis=0)
                tables["flows"] = flow_table(counts[None], [notes["shown"], visit.key], labels)
            notes["shown"] = visit.key
        if visit.moment and step:
            tables["movers"] = self._follow_nodes(visit, visit.moment, track, step)
            if track.monitor and track.monitor.has_refitted:
                check = self._check(visit.moment.window, seeds)
                notes["outside"] = [*check.coverage], check.other_label
                tables["unseeded_groups"] = check.groups
        for name, table in tables.items():
            track.add(name, table)

    def _follow_nodes(self, visit: Visit, moment: Moment, track: Track, step: Step) -> pl.DataFrame:
        """Count each node's visits, and list the new movers."""
        node, labels = moment.here.node, self.method.labels(visit.seeding.seeds)
        is_reported = np.isin(moment.here.timeline.side, self.follower.template.counted_sides)
        before = track.by_node("visits", visit.nodes, np.array(0, dtype=np.int32))
        first = track.by_node("first", visit.nodes, np.zeros(len(labels), dtype=np.float32))
        unscored = track.by_node("unscored", visit.nodes, np.array(False))
        is_new = before[node] == 0
        first[node[is_new]], unscored[node[is_new]] = step.scores[is_new], is_reported[is_new]
        unscored[node] &= np.einsum("ij->i", step.scores) == 0
        notes = track.notes[-1]
        notes["nodes"] = notes.get("nodes", 0) + int(np.count_nonzero(is_new & is_reported))
        notes["unscored"] = int(np.count_nonzero(unscored))

        order = np.lexsort((step.movers.visit, -step.movers.probability))
        order = order[is_reported[step.movers.visit[order]]]
        moves = Moves(*(part[order] for part in step.movers))
        moved = node[moves.visit]
        rows = self._movers(
            moves, visit.key, moved, before[moved], first[moved], step.scores, labels
        )
        before[node] += 1
        return rows

    def _movers(
        self,
        moves: Moves,
        key: str,
        moved: np.ndarray,
        before: np.ndarray,
        first: np.ndarray,
        scores: np.ndarray,
        labels: tuple[str, ...],
    ) -> pl.DataFrame:
        slices = pl.Series([key] * moved.size, dtype=pl.String)
        rows = mover_table(moves, labels, slices, before, first, scores)
        return self._named(moved).hstack(rows).with_columns(node=moved.astype(int))

    def _named(self, nodes: np.ndarray) -> pl.DataFrame:
        frame = self.follower.nodes().node_frame()[nodes]
        return frame.drop("side", strict=False) if self.follower.template.onto else frame

    def _paths(self, movers: pl.DataFrame, scores: Mapping[str, StoredFile]) -> pl.DataFrame:
        """The movers' labels in each slice. Only a new slice or a new mover takes any reading."""
        named = self._named(movers["node"].to_numpy())
        memo, keys = self.results.memo("paths"), named.columns
        blank = named.clear().with_columns(slice=pl.lit(""), label=pl.lit(""), file=pl.lit(""))
        stored = memo.read_tables(memo.notes.get("tables"))
        files = pl.Series([file.sha256 for file in scores.values()], dtype=pl.String)
        rows, read = blank, set(memo.notes.get("files", ()))
        if (
            stored
            and stored["movers"].columns == keys
            and named.join(stored["movers"], keys, how="anti").is_empty()
        ):
            rows = stored["rows"].filter(pl.col("file").is_in(files.implode()))
        else:
            read = set()

        def search(key: str) -> pl.DataFrame:
            file = scores[key]
            table = self.results.store.read_table(
                file, set(file.columns or ()) - {*keys, "dominant_label"}
            )
            found = table.filter(pl.col("node_id").is_in(named["node_id"].implode()))
            return found.select(
                *keys, slice=pl.lit(key), label="dominant_label", file=pl.lit(file.sha256)
            )

        unread = [key for key, file in scores.items() if file.rows and file.sha256 not in read]
        rows = pl.concat([rows, *run_tasks(search, unread if len(named) else ())])
        order = pl.col("slice").cast(pl.Enum(list(scores)))
        rows = named.join(rows.sort(order), keys, maintain_order="left_right")
        memo.save(
            {"files": files.to_list(), "tables": memo.write_tables({"movers": named, "rows": rows})}
        )
        return rows.drop("file")

    def _check(self, window: Stretch, seeds: Seeds) -> OutsideCheck:
        """The test for outsiders, on the slices of a refit."""
        timeline, template = window.timeline, self.follower.template
        listed = np.isin(timeline.side, template.reported_sides)
        names, local = self._named(window.node), seeds_among(window.node, seeds)
        return check_outside(
            Evidence.pooled(timeline), names, local, self.setup.propagation, listed
        )

    def _latest_check(self, seeds: Seeds) -> OutsideCheck:
        fit = self.tracks[_FIT]
        for position, notes in reversed(list(enumerate(fit.notes))):
            if "outside" in notes:
                (verdict, *figures), other = notes["outside"]
                groups = fit.table("unseeded_groups", position)
                return OutsideCheck(Coverage(Verdict(verdict), *figures), other, groups)
        nobody = Stretch(link_graphs({}).timeline, NO_ROWS)
        return self._check(nobody, seeds)

    def _validate(self, visit: Visit) -> None:
        seeding, position, track = visit.seeding, visit.position, visit.tracks[_VALIDATION]
        fold = seeding.split.fold
        sizes = {
            number: np.array(self.tracks[name].notes[position]["sizes"])
            for name, number in self.folds.items()
            if 0 < np.count_nonzero(fold == number) < fold.size
        }
        shares = fold_shares(LINKED, sizes, fold, self.method.labels(seeding.seeds))
        found = self._figures(seeding, position)
        for name, table in validation_tables(visit.key, found, shares).items():
            track.add(name, table)

    def _figures(self, seeding: _Seeding, position: int | None) -> Validation:
        """The figures of one slice, or of all, where a node counts once for each."""

        def tested(name: str, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            if not self.tracks[name].done:
                return NO_ROWS, NO_ROWS
            rows = self.tracks[name].table(_TESTED, position)
            node, code = rows["node"].to_numpy(), rows["code"].to_numpy()
            is_known = np.isin(node, among)
            return np.searchsorted(among, node[is_known]), code[is_known]

        seeds, split, external = seeding.seeds, seeding.split, seeding.external
        held, folded = (
            tested(self.holdout, seeds.nodes),
            [tested(name, seeds.nodes) for name in self.folds],
        )
        places, codes = map(np.concatenate, zip(held, *folded, strict=True))
        is_held = np.arange(places.size) < held[0].size
        known, predicted = tested(_FIT, seeding.external_nodes())
        return summarize(
            seeds.where(places),
            Split(is_held, np.where(is_held, NEVER_TESTED, split.fold[places])),
            Predictions(codes, codes, predicted),
            self.method,
            external and replace(external, known=external.known.where(known)),
        )
