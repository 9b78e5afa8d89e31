import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.programs import require_program

# Test processes share the cores, and on tables this small more threads only wake each other.
for library in ("OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"):
    os.environ.setdefault(library, "1")
# With Dagster loaded, the default pace of collections takes a good part of the run.
gc.set_threshold(100_000)
# Derandomized, so that a failure repeats; no deadline, because first calls compile kernels.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The system tests take longest, so they start first."""
    items.sort(key=lambda item: item.path.parent.name != "system")


@pytest.fixture(scope="session")
def datasets():
    folder = os.environ.get("GLP_DATASETS")
    if not folder:
        pytest.skip("set GLP_DATASETS to the folder of real networks")
    return Path(folder).resolve()


@pytest.fixture(autouse=True)
def _no_outside_workspace(monkeypatch):
    for name in ("DAGSTER_HOME", "GLP_WORKSPACE"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def page():
    """A page in headless Chromium. It lives for one test, as Playwright holds the event loop."""
    chromium = require_program("chromium", "chromium-browser", "google-chrome")
    from playwright.sync_api import sync_playwright

    quiet = ["gpu", "quic", "background-networking", "component-update", "sync"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=["--no-first-run", *(f"--disable-{x}" for x in quiet)]
        )
        yield browser.new_page(viewport={"width": 1440, "height": 900})
        browser.close()


@pytest.fixture
def computed(monkeypatch):
    """The (asset, slice) of every stage function that this process really calls."""
    from glp_pipeline.pipeline.engine import Engine

    calls, compute = [], Engine._compute

    def spy(engine, stage, recipe, results):
        calls.append((stage.name, results.slice))
        return compute(engine, stage, recipe, results)

    monkeypatch.setattr(Engine, "_compute", spy)
    return calls
