"""`polarization`: how separated the labels are, against shuffled networks."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import polars as pl

from glp_pipeline import progress
from glp_pipeline.analysis.polarization import assortativity, usual_shuffles, with_chance
from glp_pipeline.compute.memory import how_many_fit
from glp_pipeline.compute.threads import run_tasks
from glp_pipeline.network.matrix.cache import Cache
from glp_pipeline.pipeline.assets.trends import all_slices
from glp_pipeline.pipeline.refitting import FitSetup, fit_reads
from glp_pipeline.pipeline.results import Results, window_tables
from glp_pipeline.pipeline.stage import DIRECTION, SLICE, Product, Stage
from glp_pipeline.propagation.fit import State
from glp_pipeline.settings.base import keys_of
from glp_pipeline.settings.linked import ResultDirection
from glp_pipeline.settings.study import StudySettings
from glp_pipeline.store.manifest import digest
from glp_pipeline.store.memos import Memo

_COLUMNS = {
    **SLICE,
    **DIRECTION,
    "among": ("text", "`labelled` for all nodes with a label, or `seeds`"),
    "edges": ("int", "The edges between those nodes"),
    "assortativity": ("float", "0 if edges ignore the labels, 1 if none crosses between them"),
    "ei_index": ("float", "From -1 (all edges within labels) to 1 (all between)"),
    "shuffles": ("int", "The shuffled networks behind the next columns; null if none was run"),
    "chance_assortativity": ("float", "Their mean assortativity after propagation"),
    "chance_assortativity_sd": ("float", "Its standard deviation"),
    "excess_assortativity": ("float", "0 at that chance level, 1 if no edge crosses"),
}


def polarization(settings: StudySettings, directions: Sequence[ResultDirection]) -> Stage:
    """The stage that shuffles the network and propagates again."""
    return Stage(
        "polarization",
        "How separated the labels are, and how much of that a shuffled network shows too.",
        _COLUMNS,
        _compare,
        version=3,
        settings={
            **keys_of("propagation", settings.propagation),
            **(keys_of("linked", settings.linking) if settings.linking else {}),
            "findings.polarization": settings.findings.polarization,
            "slices.has_cuts": bool(settings.slices.cuts),
            "findings.shuffles": settings.findings.shuffles,
            "validation.random_seed": settings.validation.random_seed,
        },
        reads=(
            *fit_reads(settings),
            *(f"glp_{direction}" for direction in directions),
            "structure.separation",
            "trends.trends",
        ),
        sliced=False,
    )


def shuffled_assortativities(
    setup: FitSetup, keys: list[str], learnt: State, shuffles: int | None = None, keep: bool = False
) -> dict[str, list[float]]:
    """By slice, the assortativity of each shuffled network after propagation.

    The method keeps what it `learnt` on the real network. On a shuffled one the seeds would pick
    the models' weights by luck, and those matter greatly to how divided the network looks. The
    shuffles have the network's full size: at a fifth of it, the chance level is up to 0.06 higher.
    With `keep`, the shuffles of a monitored study go on from where the last run left them.
    """
    results = setup.results
    graphs = [results.at(key).manifest("graph") for key in setup.fitted_slices(keys)]
    sizes = [graph.figures["rows" if graph.facts["factored"] else "edges"] for graph in graphs]
    usual = usual_shuffles(sum(sizes))
    shuffles = shuffles or usual
    if usual > 1:  # small enough to stay in memory
        setup = replace(setup, loaded=Cache())

    def run(number: int) -> dict[str, float]:
        progress.report(f"Comparing with chance: shuffle {number + 1} of {shuffles}")
        shuffled = replace(setup, results=results.with_own_graph(), shuffle=number)
        memo = results.memo(f"shuffle_{number}") if keep and setup.is_monitored else Memo()
        return shuffled.measured(keys, learnt, assortativity, memo)

    found = defaultdict(list)
    for figures in run_tasks(run, range(shuffles), how_many_fit(setup.fit_bytes(keys[0]))):
        for key, figure in figures.items():
            found[key].append(figure)
    return found


def _compare(results: Results) -> Product:
    facts, wanted = results.manifest("trends").facts, results.settings.findings
    is_focus = pl.col("slice").eq_missing(facts["focus"]) & (
        pl.col("direction") == facts["leading"]
    )
    cases = results.table("trends", "trends").filter(pl.col("assortativity").is_not_null())
    if wanted.polarization == "focus":
        is_leading = pl.col("direction") == facts["leading"]  # the periods of cuts are all compared
        cases = cases.filter(is_leading if results.settings.slices.cuts else is_focus)
    shuffled: dict[tuple[str, str], list[float]] = {}
    memo, known = results.memo("by_slice"), {}
    direction: ResultDirection
    for direction, keys in cases.group_by("direction", maintain_order=True).agg("slice").rows():
        for group in [keys] if results.spans_slices(direction) else [[key] for key in keys]:
            setup = FitSetup.as_stored(results, direction, like=group[0])
            learnt = State(results.at(group[0]).manifest(f"glp_{direction}").facts["parameters"])
            shuffle = partial(shuffled_assortativities, setup, group, learnt, wanted.shuffles)
            if setup.spans_slices:
                found = shuffle(keep=True)
            else:
                version = _version(setup, group[0], learnt)
                found = known[version] = memo.notes.get(version) or shuffle()
            shuffled |= {(key, direction): figures for key, figures in found.items()}
    memo.save(known)
    table = with_chance(all_slices(results, ["separation"])["separation"], shuffled)
    names = ("chance_assortativity", "excess_assortativity", "shuffles")
    focus = table.filter(is_focus, among="labelled").select(names).to_dicts()
    return Product({"polarization": table}, figures=next(iter(focus), {}))


def _version(setup: FitSetup, key: str, learnt: State) -> str:
    """A hash of all that the shuffles of one slice depend on, apart from the stage's settings."""
    results = setup.results
    raw, seeds = results.manifest("raw_edgelist"), results.manifest("raw_seeds")
    rows = [raw.content(name) for name in window_tables(results.study, raw, key)]
    fit = [setup.direction, setup.propagation.outside, learnt.parameters]
    shaping = setup.shaping.model_dump(mode="json")
    return digest([setup.period_version(key), rows, seeds.content(), shaping, fit])
