"""A job stays within the memory that it is given, or is refused before it starts."""

import tracemalloc

import numpy as np
import polars as pl
import pytest

from glp_pipeline import InputError, build_graph, validate_glp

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
