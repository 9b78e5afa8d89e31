"""Compiling and caching kernels, in new processes and on a copy of the package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest

import glp_pipeline
from glp_pipeline.progress import COMPILING
from tests.support import edge_frame


def python(folder, code, *arguments):
    environment = {**os.environ, "HOME": str(folder / "home"), "PYTHONDONTWRITEBYTECODE": "1"}
    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        environment.pop(name, None)
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, check=True
    )


def test_a_read_only_package_compiles_once_and_says_so(tmp_path):
    package = tmp_path / "glp_pipeline"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(glp_pipeline.__file__).parent, package, ignore=ignored)
    for module in package.rglob("__init__.py"):
        module.with_name("__pycache__").touch()  # a file in the way stops even root
    edge_frame("x>a:3 x>b").write_csv(tmp_path / "edges.csv")
    (tmp_path / "seeds.csv").write_text("node_id,label\na,L\nb,R\n")
    command = ["propagate", "edges.csv", "--seeds", "seeds.csv", "--directed", "--out", "out"]
    main = "from glp_pipeline.cli.main import main; main()"

    assert COMPILING in python(tmp_path, main, *command).stderr
    assert list((tmp_path / "home").rglob("*.nbc"))
    assert COMPILING not in python(tmp_path, main, *command).stderr
    assert pl.read_parquet(tmp_path / "out/glp_out.parquet")["L_prob"][2] == pytest.approx(0.75)


def test_a_kernel_is_compiled_again_when_one_that_it_calls_changes(tmp_path):
    module = "from glp_pipeline.compute.jit import kernel\n{}\n@kernel\ndef {}(): return {}\n"
    (tmp_path / "outer.py").write_text(module.format("from inner import part", "whole", "part()"))
    for value in ("1", "2"):
        (tmp_path / "inner.py").write_text(module.format("", "part", value))
        assert python(tmp_path, "import outer; print(outer.whole())").stdout.strip() == value
