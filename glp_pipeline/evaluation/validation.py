"""Hold-out, cross-validation and external validation of one method in one direction."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from glp_pipeline import progress
from glp_pipeline.errors import InputError, counted, emit_warnings, listing
from glp_pipeline.evaluation.metrics import Metrics, baseline_warning, score, score_folds
from glp_pipeline.evaluation.splits import NEVER_TESTED, Split, split_seeds
from glp_pipeline.inputs.labels import read_labels
from glp_pipeline.network.graph import Graph
from glp_pipeline.network.matrix.adjacency import Adjacency
from glp_pipeline.propagation.api import one_direction, prepare
from glp_pipeline.propagation.method import method_for, output_labels
from glp_pipeline.propagation.scores import NO_LABEL, decide
from glp_pipeline.propagation.seeds import Seeds, match_seeds
from glp_pipeline.settings.propagation import Direction, PropagationSettings
from glp_pipeline.settings.reading import LabelReading
from glp_pipeline.settings.validation import ValidationSettings

OPTIMISM = "Seeds tend to be prominent accounts, so accuracy on held-out seeds is optimistic."
_LABELS_ONLY_THRESHOLD = 1e-3
_TOO_FEW = "No figure: no seed can be held out, which takes two of one label in the graph."


@dataclass(frozen=True)
class ExternalSet:
    """Nodes of known label that are not seeds."""

    known: Seeds
    also_seeds: int
    not_in_graph: int


@dataclass(frozen=True)
class Validation:
    """The figures of each scheme."""

    holdout: Metrics
    cross_validation: Metrics
    external: Metrics | None

    def schemes(self) -> dict[str, Metrics]:
        """The schemes that were run, by name."""
        return {name: metrics for name, metrics in vars(self).items() if metrics is not None}

    def best_evidence(self) -> Metrics:
        """The external figures if there are any, else those of the cross-validation."""
        return self.external if self.external and self.external.tested else self.cross_validation

    def warnings(self) -> list[str]:
        """Why the labels should not be trusted, if that is so."""
        evidence = self.best_evidence()
        if evidence.accuracy is None or evidence.baseline is None:
            return [f"The result is not validated. {evidence.note}"]
        warning = baseline_warning(evidence.accuracy, evidence.baseline, evidence.tested)
        caveat = f" {evidence.note}" if evidence is self.external else ""
        return [warning + caveat] if warning else []


def validate_glp(
    graph: Graph,
    seeds: Any,
    labels: Sequence[str] | None = None,
    test_size: float = ValidationSettings().test_size,
    *,
    direction: Direction = "out",
    external: Any = None,
    **options: Any,
) -> dict[str, Any]:
    """Test the propagation on seeds that it has not seen.

    Returns the hold-out's figures (`accuracy`, `macro_f1`, `per_label`, `confusion`, `coverage`,
    `baseline`), the same under `cross_validation` and under `external`, and `warnings`.
    `external` is a second set of known labels; `options` are propagation and validation settings.
    """
    options = one_direction(direction, {**options, "labels": labels, "test_size": test_size})
    matched, settings, warnings = prepare(graph, seeds, options, ValidationSettings)
    split = split_matched(graph, matched, ValidationSettings.among(options))
    if external is not None:
        table = read_labels(external, LabelReading.among(options))
        external = match_external(graph, matched, table.frame)
    validation = validate(graph.adjacency(direction), matched, split, settings, external)
    warnings += validation.warnings()
    emit_warnings(warnings)
    schemes = asdict(validation)
    return {**schemes.pop("holdout"), **schemes, "warnings": warnings}


def split_matched(graph: Graph, seeds: Seeds, settings: ValidationSettings) -> Split:
    """Split the seeds that a graph holds."""
    return split_seeds(graph.ids.gather(seeds.nodes), seeds.codes, settings)


def match_external(graph: Graph, seeds: Seeds, frame: pl.DataFrame) -> ExternalSet:
    """Find an external set in the graph, leaving out and counting the seeds and the absent."""
    spellings = {label.casefold(): label for label in seeds.labels}
    extra = sorted(set(frame["label"].unique()) - set(seeds.labels))
    if twin := next((label for label in extra if label.casefold() in spellings), None):
        raise InputError(
            f"The external set has the label {twin!r} where the seeds have "
            f"{spellings[twin.casefold()]!r}. Spell them alike, or set `fold_labels` for both."
        )
    known, absent = match_seeds(graph, frame, [*seeds.labels, *extra])
    is_seed = np.isin(known.nodes, seeds.nodes)
    return ExternalSet(known.where(~is_seed), int(is_seed.sum()), len(absent))


def validate(
    adjacency: Adjacency,
    seeds: Seeds,
    split: Split,
    settings: PropagationSettings,
    external: ExternalSet | None = None,
) -> Validation:
    """Run every scheme, in as few passes over the edges as the method allows."""
    progress.report(f"Validating {settings.method}")
    in_folds = split.fold != NEVER_TESTED
    hidden = [split.is_test, *(split.fold == k for k in np.unique(split.fold[in_folds]))]
    trials = [(seeds.where(~mask), seeds.nodes[mask]) for mask in hidden]
    if external:
        trials.append((seeds, external.known.nodes))
    predictions = _predict(adjacency, trials, settings)
    labels = output_labels(seeds.labels, settings)

    holdout = folded = Metrics(note=_TOO_FEW)
    if split.is_test.any():
        holdout = replace(score(seeds.codes[split.is_test], predictions[0], labels), note=OPTIMISM)
    if in_folds.any():
        predicted = np.empty_like(seeds.codes)
        for mask, part in zip(hidden[1:], predictions[1 : len(hidden)], strict=True):
            predicted[mask] = part
        tested = (seeds.codes[in_folds], predicted[in_folds], split.fold[in_folds])
        folded = replace(score_folds(*tested, labels), note=OPTIMISM)
    outside = _score_external(external, predictions[-1], labels) if external else None
    return Validation(holdout, folded, outside)


def _predict(
    adjacency: Adjacency, trials: list[tuple[Seeds, np.ndarray]], settings: PropagationSettings
) -> list[np.ndarray]:
    """Each trial's labels. The hold-out often equals the first fold, and is then solved once."""
    keys = [(seeds.nodes.tobytes(), nodes.tobytes()) for seeds, nodes in trials]
    distinct = {key: trial for key, trial in zip(keys, trials, strict=True) if all(key)}
    # Only labels are needed, and the solver goes on by itself while any of them is in doubt.
    # That does not cover a confidence close to `min_confidence`.
    if not settings.min_confidence and settings.convergence_threshold < _LABELS_ONLY_THRESHOLD:
        settings = settings.changed(convergence_threshold=_LABELS_ONLY_THRESHOLD)
    method = method_for(settings)
    scores = method.score_nodes(adjacency, list(distinct.values()), settings) if distinct else []
    found = {
        key: decide(np.ascontiguousarray(values), settings.min_confidence)[0]
        for key, values in zip(distinct, scores, strict=True)
    }
    return [
        found.get(key, np.full(nodes.size, NO_LABEL))
        for key, (_, nodes) in zip(keys, trials, strict=True)
    ]


def _score_external(external: ExternalSet, predicted: np.ndarray, labels: Sequence[str]) -> Metrics:
    note = (
        f"Left out of the external set: {counted(external.also_seeds, 'seed')} and "
        f"{counted(external.not_in_graph, 'node')} that the graph lacks."
    )
    known = external.known
    if not known.nodes.size:
        return Metrics(note=f"No figure: no node is left to test. {note}")
    names = list(dict.fromkeys([*labels, *known.labels]))
    if unseeded := names[len(labels) :]:
        note += f" No seed has its labels {listing(unseeded)}, so their nodes count as wrong."
    recoded = np.array([names.index(label) for label in known.labels])[known.codes]
    return replace(score(recoded, predicted, names), note=note)
