"""A forked process works, or fails at once with the cure. It never hangs."""

import json
import subprocess
import sys

import pytest

PROGRAM = """
import json, multiprocessing, sys, warnings
import glp_pipeline as glp

warnings.simplefilter("ignore")
EDGES = [(f"{camp}{i}", f"{camp}{j}") for camp in "ab" for i in range(6) for j in range(i)]
SEEDS = {f"{camp}{i}": camp for camp in "ab" for i in range(4)}
CAMPS = [[f"{camp}{i}" for i in range(6)] for camp in "ab"]
CALLS = {
    "build_graph": lambda: glp.build_graph(EDGES),
    "guided_label_propagation": lambda: glp.guided_label_propagation(graph, SEEDS),
    "propagate_directions": lambda: glp.propagate_directions(graph, SEEDS),
    "validate_glp": lambda: glp.validate_glp(graph, SEEDS),
    "audit_seeds": lambda: glp.audit_seeds(graph, SEEDS),
    "explain_node": lambda: glp.explain_node(graph, SEEDS, "a5"),
    "detect_communities": lambda: glp.detect_communities(graph),
    "modularity": lambda: glp.modularity(graph, CAMPS),
    "modularity_gain": lambda: glp.modularity_gain(graph, "a0", CAMPS[1]),
}

def attempt(name):
    try:
        CALLS[name]()
    except RuntimeError as error:
        return str(error)
    return "done"

def in_fork(name):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            return pool.apply_async(attempt, [name]).get(int(sys.argv[1]))
        except multiprocessing.TimeoutError:
            return "hangs"

for name in CALLS:
    getattr(glp, name)
early = in_fork("build_graph")
graph = glp.build_graph(EDGES)
print(json.dumps([early, {name: in_fork(name) for name in CALLS}, attempt("build_graph")]))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default")
def test_a_fork_works_before_polars_has_started_and_is_refused_after():
    done = subprocess.run([sys.executable, "-c", PROGRAM, "120"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    early, late, in_parent = json.loads(done.stdout)
    assert early == in_parent == "done"
    assert {name: answer for name, answer in late.items() if "spawn" not in answer} == {}
