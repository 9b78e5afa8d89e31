"""A job stays within the memory that it is given, or is refused before it starts."""

import tracemalloc

import numpy as np
import polars as pl
import pytest

from glp_pipeline import InputError, build_graph, validate_glp
from glp_pipeline.compute.address_space import in_units
from glp_pipeline.inputs.labels import read_labels
from glp_pipeline.propagation.evidence import Evidence
from glp_pipeline.propagation.fit import Trial
from glp_pipeline.propagation.method import method_for
from glp_pipeline.propagation.seeds import match_seeds
from glp_pipeline.settings.propagation import PropagationSettings
from glp_pipeline.settings.reading import LabelReading

NODES, LABELS = 3000, 150
SEEDS = {node: f"label{node % LABELS}" for node in range(5 * LABELS)}


@pytest.fixture(scope="module")
def graph():
    rng = np.random.default_rng(0)
    source = rng.integers(NODES, size=5 * NODES)
    step = LABELS * rng.integers(1, 20, size=source.size) + (rng.random(source.size) < 0.1)
    return build_graph(pl.DataFrame({"source": source, "target": (source + step) % NODES}))


@pytest.mark.parametrize("method", ["classic", "refined"])
def test_validating_many_labels_stays_within_the_limit_or_is_refused(graph, method, monkeypatch):
    # This loads the kernels and libraries, which are no part of the job.
    validate_glp(graph, {node: f"label{node % 2}" for node in range(20)}, method=method)
    monkeypatch.setenv("GLP_MEMORY_GB", "0.12")
    tracemalloc.start()
    try:
        validate_glp(graph, SEEDS, method=method)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 0.12e9

    monkeypatch.setenv("GLP_MEMORY_GB", "0.005")
    with pytest.raises(InputError, match="needs about"):
        validate_glp(graph, SEEDS, method=method)


@pytest.mark.parametrize(
    ("size", "text"),
    [(40_300, "40.3 kB"), (3e8, "300 MB"), (1.254e9, "1.25 GB"), (2e12, "2,000 GB")],
)
def test_a_size_is_given_in_a_unit_that_shows_it(size, text):
    assert in_units(size) == text


def test_the_estimate_covers_a_fit_with_trials_that_count_every_node(graph):
    seeds = match_seeds(graph, read_labels(SEEDS, LabelReading()).frame, sorted({*SEEDS.values()}))[
        0
    ]
    everyone, evidence = np.arange(graph.number_of_nodes()), Evidence.of(graph, "undirected")
    trials = [Trial(seeds.where(seeds.nodes // LABELS != k), counted=everyone) for k in range(2)]
    method = method_for(PropagationSettings(method="refined"))
    method.fit(evidence, seeds.where(seeds.codes < 2))
    tracemalloc.start()
    try:
        method.fit(evidence, seeds, trials)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < method.peak_bytes(everyone.size, LABELS, 2, 2 * everyone.size) < 3 * peak
