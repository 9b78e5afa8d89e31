"""Hold-out, cross-validation and external validation of one method in one direction."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Unpack

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError, Notice, counted, emit_warnings, listing
from glp_pipeline.evaluation.held_out import HeldOutPlan, HeldOutRuns, Predictions
from glp_pipeline.evaluation.metrics import Metrics, score, score_folds
from glp_pipeline.evaluation.outside_check import check_graph
from glp_pipeline.evaluation.splits import NEVER_TESTED, Split, split_matched
from glp_pipeline.evaluation.trust import coverage_remedy, doubts
from glp_pipeline.evaluation.validation_figures import ValidationFigures
from glp_pipeline.inputs.labels import read_labels
from glp_pipeline.inputs.origins import NodeOrigin
from glp_pipeline.network.graph import Graph
from glp_pipeline.network.layers.graph import population_mask
from glp_pipeline.propagation.api import label_reading, one_direction, prepare
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.fit import NO_ROWS
from glp_pipeline.propagation.method import Method, method_for
from glp_pipeline.propagation.seeds import Seeds, match_seeds
from glp_pipeline.settings import keywords
from glp_pipeline.settings.docstrings import takes_options
from glp_pipeline.settings.propagation import Direction, PropagationSettings
from glp_pipeline.settings.reading import LabelReading
from glp_pipeline.settings.validation import ValidationSettings

OPTIMISM = "Seeds tend to be prominent accounts, so accuracy on held-out seeds is optimistic."
UNMEASURED = (
    "Seeds all belong to a camp, so they cannot show how many outsiders are taken for members. "
    "That takes an external set with outsiders in it, or a coded sample."
)
_TOO_FEW = "No figure: no seed can be held out, which takes two of one label in the graph."


@dataclass(frozen=True)
class ExternalSet:
    """Nodes of known label that are not seeds."""

    known: Seeds
    also_seeds: int
    not_in_graph: int

    def codes_among(self, labels: Sequence[str], other: str | None) -> tuple[np.ndarray, list[str]]:
        """Its labels as positions in a list, and that list, which begins with a result's `labels`.

        A label that has no seeds counts as the `other` label, if the result has one.
        """
        own = [label if label in labels else other or label for label in self.known.labels]
        names = list(dict.fromkeys([*labels, *own]))
        return np.array([names.index(label) for label in own])[self.known.codes], names


@dataclass(frozen=True)
class Validation:
    """The figures of each scheme."""

    holdout: Metrics
    cross_validation: Metrics
    external: Metrics | None
    solver_warnings: tuple[Notice, ...] = ()

    def schemes(self) -> dict[str, Metrics]:
        """The schemes that were run, by name."""
        return {name: found for name, found in vars(self).items() if isinstance(found, Metrics)}

    def figures(self) -> dict[str, Any]:
        """Each scheme's figures as plain values; `external` is None without such a set."""
        found = {name: asdict(metrics) for name, metrics in self.schemes().items()}
        return {"holdout": None, "cross_validation": None, "external": None} | found

    def best_evidence(self) -> Metrics:
        """The external figures if there are any, else those of the cross-validation."""
        return self.external if self.external and self.external.tested else self.cross_validation

    def warnings(self, remedy: str, tries: int = 1) -> list[Notice]:
        """Why the labels should not be trusted, or reach too few nodes. See `coverage_remedy`.

        `tries` is the number of settings from which these were picked for their accuracy.
        """
        evidence = self.best_evidence()
        if self.solver_warnings:
            remedy = "The solve ended early: raise `max_iterations`."
        found = doubts(evidence, remedy, tries)
        if evidence is self.external:
            found = [Notice(one.code, f"{one} {evidence.note}", **one.fields) for one in found]
        return [*found, *self.solver_warnings]


@takes_options(PropagationSettings, ValidationSettings, LabelReading, without=("directions",))
def validate_glp(
    graph: Graph,
    seeds: NodeOrigin,
    labels: Sequence[str] | None = None,
    test_size: float = ValidationSettings().test_size,
    *,
    direction: Direction = "out",
    external: NodeOrigin | None = None,
    **options: "Unpack[keywords.ValidateGlp]",
) -> ValidationFigures:
    """Test the propagation on known labels that it has not seen.

    Parameters
    ----------
    <graph and seeds>
    <direction>
    external : dict, frame or path, optional
        More nodes of known label, used only for testing.
    <options>

    Returns
    -------
    ValidationFigures
        A dict of the hold-out's `accuracy`, `macro_f1`, `per_label`, `confusion`, `coverage`,
        `baseline` and `labelled_accuracy`, which is among the nodes that got a label;
        the same under `cross_validation` and under `external`; under `outside`, the `verdict` on
        whether many nodes belong to no camp; and `warnings`. Precision on seeds is among the
        camps' members only.

    References
    ----------
    Kohavi (1995). A study of cross-validation and bootstrap for accuracy estimation and model
    selection.

    Examples
    --------
    >>> from glp_pipeline import build_graph
    >>> edges = [(f"{camp}{i}", f"{camp}{j}") for camp in "ab" for i in range(6) for j in range(i)]
    >>> graph = build_graph([*edges, ("a5", "b5")])
    >>> seeds = {f"{camp}{i}": camp.upper() for camp in "ab" for i in range(4)}
    >>> figures = validate_glp(graph, seeds)["cross_validation"]
    >>> figures["accuracy"], figures["baseline"]
    (1.0, 0.5)
    """
    given = one_direction(direction, {**options, "labels": labels, "test_size": test_size})
    matched, settings, warnings = prepare(graph, seeds, given, ValidationSettings)
    check = check_graph(graph, matched, PropagationSettings.among(given))
    split = split_matched(graph, matched, ValidationSettings.among(given))
    known = None
    if external is not None:
        table = read_labels(external, label_reading(graph, given))
        known = match_external(graph, matched, table.frame)
    validation = validate(graph, direction, matched, split, settings, known)
    warnings += check.warnings() + validation.warnings(
        coverage_remedy(direction if graph.directed else "undirected", settings)
    )
    emit_warnings(warnings)
    schemes = validation.figures()
    outside = check.summary() | {"note": UNMEASURED}
    return ValidationFigures(schemes.pop("holdout"), **schemes, outside=outside, warnings=warnings)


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
    is_apart = ~is_seed & ~population_mask(graph)[known.nodes]  # as good as absent
    left_out = len(absent) + int(is_apart.sum())
    return ExternalSet(known.where(~is_seed & ~is_apart), int(is_seed.sum()), left_out)


def validate(
    graph: Graph,
    direction: Direction,
    seeds: Seeds,
    split: Split,
    settings: PropagationSettings,
    external: ExternalSet | None = None,
) -> Validation:
    """Run every scheme, in as few passes over the edges as the method allows."""
    known = external.known.nodes if external else NO_ROWS
    plan, method = (
        HeldOutPlan(Evidence.of(graph, direction), seeds, split, known),
        method_for(settings),
    )
    return judge(method, plan, plan.run(method), external)


def judge(
    method: Method, plan: HeldOutPlan, runs: HeldOutRuns, external: ExternalSet | None
) -> Validation:
    """The figures of a plan's runs on one graph."""
    found = summarize(plan.seeds, plan.split, runs.predictions, method, external)
    capped = method.convergence_warnings(runs.convergence)
    return replace(found, solver_warnings=tuple(w.with_prefix("In validation: ") for w in capped))


def summarize(
    seeds: Seeds,
    split: Split,
    predicted: Predictions,
    method: Method,
    external: ExternalSet | None,
) -> Validation:
    """The figures of every scheme. A node may be listed several times."""
    labels, other = method.labels(seeds), method.settings.added_label

    def annotated(metrics: Metrics, tested: np.ndarray) -> Metrics:
        note = OPTIMISM if seeds.groups is None else f"{OPTIMISM} Whole outlets are held out."
        return replace(metrics, note=note, independent=_independent(seeds.where(tested)))

    holdout = folded = Metrics(note=_TOO_FEW)
    if (hidden := split.is_test).any():
        holdout = annotated(score(seeds.codes[hidden], predicted.holdout[hidden], labels), hidden)
    if (hidden := split.fold != NEVER_TESTED).any():
        tested = (seeds.codes[hidden], predicted.folded[hidden], split.fold[hidden])
        folded = annotated(score_folds(*tested, labels), hidden)
    known = _score_external(external, predicted.external, labels, other) if external else None
    return Validation(holdout, folded, known)


def _independent(tested: Seeds) -> int:
    return np.unique(tested.nodes if tested.groups is None else tested.groups).size


def _score_external(
    external: ExternalSet, predicted: np.ndarray, labels: Sequence[str], other: str | None
) -> Metrics:
    note = (
        f"Left out of the external set: {counted(external.also_seeds, 'seed')} and "
        f"{counted(external.not_in_graph, 'node')} that the graph lacks."
    )
    known = external.known
    if not known.nodes.size:
        return Metrics(note=f"No figure: no node is left to test. {note}")
    recoded, names = external.codes_among(labels, other)
    if unseeded := [label for label in known.labels if label not in labels]:
        fate = repr(other) if other else "wrong"
        note += f" No seed has its labels {listing(unseeded)}, so their nodes count as {fate}."
    return replace(score(recoded, predicted, names), note=note, independent=_independent(known))
