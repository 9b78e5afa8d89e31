"""Kernels compile and are cached even if Numba's private names change."""

import subprocess
import sys

import pytest

PROGRAM = """
import sys, numba
numba.njit(lambda: 0)()  # Numba's own modules take these names first
{change}
import glp_pipeline.compute.libraries
from glp_pipeline.compute.jit import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()))
"""
CHANGES = [
    "sys.modules['numba.core.caching'] = sys.modules['numba.core.compiler_lock'] = None",
    "from glp_pipeline.compute import kernel_cache; kernel_cache.rtsys = None",
]


@pytest.mark.parametrize("change", CHANGES, ids=["at import", "at loading"])
def test_a_kernel_is_cached_without_the_private_names(change, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    (script := tmp_path / "double.py").write_text(PROGRAM.format(change=change))
    for hits in (0, 1):
        done = subprocess.run([sys.executable, script], capture_output=True, text=True)
        assert done.stdout == f"42 {hits}\n", done.stderr
