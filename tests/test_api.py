"""What editors, type checkers and `help()` see of the library."""

import doctest
import inspect
import pickle
import re
import sys
import typing

import pytest

import glp_pipeline
from glp_pipeline import (
    GlpWarning,
    InputError,
    audit_seeds,
    build_graph,
    detect_communities,
    explain_node,
    guided_label_propagation,
    modularity,
    propagate_directions,
    validate_glp,
)
from glp_pipeline.settings.docstrings import OPTIONS
from tests.support import tiny_graph
from tests.workspaces import DAYS, compute_all, make_workspace

PUBLIC = {name: getattr(glp_pipeline, name) for name in glp_pipeline.__all__}
FUNCTIONS = [name for name, value in PUBLIC.items() if inspect.isfunction(value)]
WITH_EXAMPLES = [name for name, value in PUBLIC.items() if ">>>" in value.__doc__]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_docstring_has_every_parameter_the_result_a_citation_and_an_example(name):
    function = PUBLIC[name]
    text = inspect.getdoc(function)
    sections = re.findall(r"^(\w+)\n-+$", text, re.M)
    cited = [] if name == "open_study" else ["References"]  # it is no method
    assert sections == ["Parameters", "Returns", *cited, "Examples"]
    described = set(re.findall(r"^(\w+) : ", text, re.M))
    hints = typing.get_type_hints(function)
    assert hints.pop("return") is not typing.Any
    if options := hints.pop("options", None):
        hints |= typing.get_type_hints(typing.get_args(options)[0])
        assert set(OPTIONS[function]) <= set(hints)
    assert described == set(hints)
    assert typing.Any not in hints.values()


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_example_in_a_docstring_runs(name, tmp_path, monkeypatch):
    if name == "open_study":
        compute_all(make_workspace(tmp_path / "mystudy", DAYS[:1]))
        monkeypatch.chdir(tmp_path)
    names = dict(vars(sys.modules[PUBLIC[name].__module__]))
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), names, name, "", 0)
    outcome = doctest.DocTestRunner().run(example)
    assert (outcome.failed, outcome.attempted > 0) == (0, True)


def test_a_warning_has_a_code_and_fields_and_is_still_text():
    graph = tiny_graph("a>b b>c")
    with pytest.warns(GlpWarning) as caught:
        result = propagate_directions(graph, {"a": "L", "b": "R", "gone": "R"})["out"]
    raised = {warning.message.code: warning.message.fields for warning in caught}
    assert raised["missing_seeds"] == {"seeds": 1}
    assert raised["few_seeds"] == {"labels": ["L", "R"]}
    (unreached,) = pickle.loads(pickle.dumps(result.warnings))
    assert (unreached.code, unreached.direction) == ("unreached_nodes", "out")
    assert unreached.startswith("out: 1 of 3 nodes stay unlabelled")


class TestAGraphWithFoldedIds:
    @pytest.fixture
    def graph(self):
        return build_graph([("Anna", "Bob"), ("Bob", "Cai"), ("Cai", "Dee")], fold_ids=True)

    def test_folds_the_seeds(self, graph):
        seeds = {"Anna": "L", "dee": "R"}
        assert guided_label_propagation(graph, seeds)["dominant_label"].to_list() == list("LLRR")
        assert sorted(audit_seeds(graph, seeds).seeds["node_id"]) == ["anna", "dee"]
        assert detect_communities(graph, seeds=seeds).table["label"].to_list() == list("LLRR")
        tested = validate_glp(graph, seeds, external={"@BOB": "L", "Cai": "R"})["external"]
        assert (tested["tested"], tested["accuracy"]) == (2, 1)

    def test_refuses_seeds_that_fold_to_one_node_with_two_labels(self, graph):
        with pytest.raises(InputError, match="two labels"):
            guided_label_propagation(graph, {"Anna": "L", "anna": "R"})

    def test_folds_node_arguments(self, graph):
        assert graph.get_internal_id("@Bob") == 1
        assert explain_node(graph, {"Anna": "L", "dee": "R"}, "@Bob").node_id == "bob"
        assert modularity(graph, [{"Anna", "BOB"}, {"Cai", "@dee"}]) == pytest.approx(1 / 6)


@pytest.mark.parametrize("method", ["classic", "refined"])
def test_validation_warns_of_the_cap_and_names_only_settings_that_govern_it(method):
    graph = tiny_graph(" ".join(f"{i}-{i + 1}" for i in range(20)))
    seeds = {str(i): "L" if i < 10 else "R" for i in (0, 2, 4, 16, 18, 20)}
    found = validate_glp(graph, seeds, method=method, max_iterations=2)["warnings"]
    (capped,) = [warning for warning in found if warning.code == "not_converged"]
    assert "`max_iterations`" in capped
    assert ("alpha" in capped or "threshold" in capped) == (method == "classic")


def test_a_tie_gets_no_label_in_validation_wherever_a_converged_solve_is_cut_off():
    """`m` lies midway between two pairs of seeds, so it is tied whenever all four are given."""
    graph = tiny_graph("a-b b-c c-m m-x x-y y-z a-c x-z")
    seeds = {"a": "L", "b": "L", "y": "R", "z": "R"}
    converged = 0
    for cap in range(3, 40):
        found = validate_glp(graph, seeds, external={"m": "L"}, max_iterations=cap)
        if "not_converged" not in [warning.code for warning in found["warnings"]]:
            converged += 1
            assert found["external"]["coverage"] == 0, cap
    assert converged > 10
