import os
from pathlib import Path

import pytest
from hypothesis import settings

# Derandomized, so that a failure repeats; no deadline, because first calls compile kernels.
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def datasets():
    folder = os.environ.get("GLP_DATASETS")
    if not folder:
        pytest.skip("set GLP_DATASETS to the folder of real networks")
    return Path(folder).resolve()
