"""What each signal of a graph is worth: its coverage, its accuracy alone, and its weight."""

from typing import Any

import numpy as np
import polars as pl

from glp_pipeline import progress
from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.evaluation.held_out import HeldOutPlan
from glp_pipeline.evaluation.splits import NEVER_TESTED, Split
from glp_pipeline.network.layers.graph import LayeredGraph, population_mask
from glp_pipeline.network.layers.signals import Signals
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.method import Method, method_for
from glp_pipeline.propagation.refined import UNTRAINED
from glp_pipeline.propagation.refined.several.weighing import weigh_signals
from glp_pipeline.propagation.score_columns import label_codes
from glp_pipeline.propagation.scores import NO_LABEL
from glp_pipeline.propagation.seeds import Seeds
from glp_pipeline.settings.propagation import Direction, PropagationSettings
from glp_pipeline.verdict import Verdict

WORTH_COLUMNS = {
    "signal": ("text", "A layer, or `texts` or `features`"),
    "kind": ("text", "`accounts`, `items`, `words` or `features`"),
    "use": ("text", "`used`, or why not: `noise`, `copy`, `unrelated`, `empty` or `unreadable`"),
    "coverage": ("float", "The share of the population that it says anything about"),
    "tested": ("int", "The held-out seeds, which are the same for every signal"),
    "accuracy": ("float", "The share of them that it labels rightly alone; a miss counts as wrong"),
    "labelled_accuracy": ("float", "The same among those to which it gives a label"),
    "weight": ("float", "Its share in the labels; all sum to 1"),
    "crossing": ("float", "Between accounts: the share of its edges that join two camps"),
    "crossing_by_chance": ("float", "That share if its edges ignored the camps"),
    "crosses": ("bool", "Whether that is clearly over half of the share by chance"),
}
_TYPES = {"text": pl.String(), "bool": pl.Boolean(), "int": pl.Int64(), "float": pl.Float64()}
_CROSSING_OF_CHANCE, _DEVIATIONS = 0.5, 2


def signal_worth(
    graph: LayeredGraph,
    direction: Direction,
    seeds: Seeds,
    fold: np.ndarray,
    scores: pl.DataFrame,
    settings: PropagationSettings,
) -> pl.DataFrame:
    """A row for each signal. `scores` is the result of all together, and `fold` is by seed."""
    signals, population = Signals.on(graph, direction), population_mask(graph)
    method = method_for(settings.with_outside(False))
    codes = camp_codes(scores, seeds)
    weights = _weights(graph, signals, seeds, scores, method)

    def row_of(name: str) -> dict[str, Any]:
        progress.report(f"Testing the signal {name}")
        row: dict[str, Any] = {"signal": name, "kind": kind_of(name, graph), "use": "empty"}
        if name in graph.layers.links and signals.layer(name).strength.any():
            layer = signals.layer(name, compressed=not method.is_linear)
            use = "used" if method.is_linear else signals.uses[name]
            row |= {"use": str(use), "coverage": _mean(layer.strength > 0, population)}
            row |= _alone(method, Evidence(layer), seeds, fold)
            row |= _crossing(graph, signals, name, codes) if row["kind"] == "accounts" else {}
        elif name in signals.contents:
            row |= {
                "use": "unreadable",
                "coverage": _mean(signals.contents[name].known, population),
            }
            if not method.is_linear:
                alone = signals.only(name)
                row |= _alone(method, Evidence(alone.pooled, alone), seeds, fold)
                row["use"] = "used"
        return row | {"weight": weights.get(name, 0.0)}

    rows = run_tasks(row_of, graph.layers.names)
    return pl.DataFrame(rows, {name: _TYPES[kind] for name, (kind, _) in WORTH_COLUMNS.items()})


def camp_codes(scores: pl.DataFrame, seeds: Seeds) -> np.ndarray:
    """Each node's label among the seeds', or NO_LABEL. A seed has its given one."""
    label = scores["dominant_label"]
    codes = label_codes(label.set(~label.is_in(seeds.labels).fill_null(False), None), seeds.labels)
    codes = codes.copy()
    codes[seeds.nodes] = seeds.codes
    return codes


def kind_of(name: str, graph: LayeredGraph) -> str:
    """What a signal holds."""
    if name in graph.layers.links:
        return "items" if name in graph.layers.of_items else "accounts"
    return "words" if name in graph.layers.words else "features"


def _weights(
    graph: LayeredGraph, signals: Signals, seeds: Seeds, scores: pl.DataFrame, method: Method
) -> dict[str, float]:
    if method.is_linear:
        totals = {
            n: graph.weights.get(n, 1) * m.weights.sum() for n, m in graph.layers.links.items()
        }
        return {name: float(total / (sum(totals.values()) or 1)) for name, total in totals.items()}
    if not seeds.nodes.size:
        return {}
    probabilities = scores.select(
        pl.Series(scores[f"{one}_prob"]) for one in seeds.labels
    ).to_numpy()
    probabilities = probabilities * (camp_codes(scores, seeds) != NO_LABEL)[:, None]
    weighed = weigh_signals(signals, seeds, probabilities, population_mask(graph))
    return {name: one.weight for name, one in weighed.items()}


def _alone(method: Method, evidence: Evidence, seeds: Seeds, fold: np.ndarray) -> dict[str, Any]:
    """The models keep their usual mix, since learning it would take four times as long."""
    plan = HeldOutPlan(evidence, seeds, Split(np.zeros(fold.size, dtype=bool), fold))
    tested = fold != NEVER_TESTED
    found = plan.collect(method, method.run_trials(evidence, plan.trials, UNTRAINED))
    predicted = found.predictions.folded
    return {
        "tested": int(tested.sum()),
        "accuracy": _mean(predicted == seeds.codes, tested),
        "labelled_accuracy": _mean(predicted == seeds.codes, tested & (predicted != NO_LABEL)),
    }


def _crossing(
    graph: LayeredGraph, signals: Signals, name: str, codes: np.ndarray
) -> dict[str, Any]:
    """Among accounts that another signal knows too: the rest have their labels from this layer."""
    others = [signals.undirected().layer(n).strength > 0 for n in graph.layers.links if n != name]
    others += [content.known for content in signals.contents.values()]
    codes = np.where(np.any(others, axis=0), codes, NO_LABEL) if others else codes
    matrix = signals.undirected().layer(name).matrix
    ends = codes[matrix.rows()], codes[matrix.indices]
    source, target = (end[(ends[0] != NO_LABEL) & (ends[1] != NO_LABEL)] for end in ends)
    if not source.size:
        return {}
    crossing = float(np.mean(source != target))
    chance = 1 - float(np.square(np.bincount(source) / source.size).sum())
    # One account's edges are not independent, so the accounts count as the sample.
    accounts = np.count_nonzero((np.diff(matrix.indptr) > 0) & (codes != NO_LABEL))
    margin = _DEVIATIONS * np.sqrt(chance * (1 - chance) / min(accounts, source.size / 2))
    verdict = Verdict.of(crossing - _CROSSING_OF_CHANCE * chance, margin, least=0)
    return {"crossing": crossing, "crossing_by_chance": chance, "crosses": verdict == Verdict.FOUND}


def _mean(values: np.ndarray, among: np.ndarray) -> float | None:
    return float(values[among].mean()) if among.any() else None
