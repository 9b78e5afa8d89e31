"""Tiny graphs, reference solutions and a way to run the command, for all tests."""

import contextlib
import io
import re
from typing import NamedTuple
from unittest import mock

import numpy as np
import polars as pl
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from glp_pipeline import build_graph


def edge_frame(text):
    """Edges written as `a>b:2 b-c`: either sign joins two nodes, and a colon gives a weight."""
    found = re.findall(r"(\w+)[->](\w+)(?::([\d.]+))?", text)
    rows = [(source, target, float(weight or 1)) for source, target, weight in found]
    return pl.DataFrame(rows, ["source", "target", "weight"], orient="row")


def tiny_graph(text, **options):
    """The graph of `edge_frame(text)`, directed if it uses `>`."""
    return build_graph(edge_frame(text), directed=">" in text, **options)


def direct_solve(matrix, start, alpha=0.85, held=()):
    """Raw classic scores for an adjacency matrix, by sparse LU."""
    matrix = sp.csr_array(matrix)
    strength = matrix.sum(axis=1)
    gain = np.divide(alpha, strength, out=np.zeros(len(start)), where=strength > 0)
    base = (1 - alpha) * start
    gain[list(held)], base[list(held)] = 0, start[list(held)]
    return splu((sp.eye_array(len(start)) - sp.diags_array(gain) @ matrix).tocsc()).solve(base)


class CommandResult(NamedTuple):
    code: int
    out: str
    err: str


def glp(*arguments):
    """Run the command in this process, without the progress lines that a slow machine prints."""
    from glp_pipeline.cli.main import run

    out, err = io.StringIO(), io.StringIO()
    quiet = mock.patch("glp_pipeline.cli.terminal.showing_progress", contextlib.nullcontext)
    with quiet, contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = run([str(argument) for argument in arguments])
    return CommandResult(code, out.getvalue(), err.getvalue())
