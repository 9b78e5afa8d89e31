"""The names of users' columns and files are never patterns, nor anything that Gephi acts on."""

import networkx as nx
import openpyxl
import polars as pl
import pytest

from glp_pipeline import build_graph, draw_sample, guided_label_propagation, write_sample
from glp_pipeline.analysis.breakdowns import breakdown, display_names
from glp_pipeline.inputs.nodes import read_nodes
from glp_pipeline.reporting.export.graph_files import write_graph
from glp_pipeline.reporting.export.table_files import write_frame
from glp_pipeline.settings.findings import FindingsSettings
from glp_pipeline.settings.reading import LabelReading
from tests.inputs.support import labels, pairs
from tests.support import glp, tiny_graph

pytestmark = pytest.mark.filterwarnings("ignore::glp_pipeline.GlpWarning")


@pytest.mark.parametrize("name", ["*", "^g.*$"])
def test_a_column_named_like_a_pattern_is_one_column(name, tmp_path):
    (path := tmp_path / "nodes.csv").write_text(f"id,{name},group\na,=x,1\nb,=x,2\nc,y,3\nd,y,4\n")
    nodes = read_nodes(path)
    scores = guided_label_propagation(tiny_graph("a-b c-d"), {"a": "A", "c": "C"})
    shares = breakdown(scores, nodes, name).filter(share=1)
    assert shares.select("value", "label").rows() == [("=x", "A"), ("y", "C")]
    names = display_names(nodes, FindingsSettings(name_column=name))
    assert names["name"].to_list() == ["=x", "=x", "y", "y"]
    for style in ("xlsx", "parquet", "csv"):
        write_frame(nodes, tmp_path / f"out.{style}", style)
    assert (tmp_path / "out.csv").read_text().startswith(f"node_id,{name},group\na,'=x,1\n")


@pytest.mark.parametrize("name", ["*", "^g.*$"])
@pytest.mark.parametrize("style", ["csv", "parquet", "ndjson", "json"])
def test_such_a_column_is_read_from_any_format(name, style, tmp_path):
    frame, path = (
        pl.DataFrame({"id": ["a", "b"], name: ["x", "NA"], "g": ["1", "2"]}),
        tmp_path / "t",
    )
    getattr(frame, f"write_{style}")(path)
    for origin in (path, frame):
        assert pairs(origin, source="id", target=name, missing="NA") == [("a", "x")]
        assert labels(origin, label_column=name, missing="NA") == {"a": "x"}
        assert read_nodes(origin, LabelReading(missing="NA")).rows() == [
            ("a", "x", "1"),
            ("b", None, "2"),
        ]
    assert glp("inspect", path).code == 0


@pytest.mark.parametrize("name", ["sample [final]", "'x'", "_choices", "History", "[]"])
def test_a_sheet_may_have_any_file_name(name, tmp_path):
    stars = [(hub, f"{hub}{at}") for hub in "ab" for at in range(5)]
    scores = guided_label_propagation(build_graph(stars), {"a": "A", "b": "B"})
    write_sample(draw_sample(scores), tmp_path / f"{name}.xlsx")
    assert openpyxl.load_workbook(tmp_path / f"{name}.xlsx").active["B1"].value == "node_id"


def test_graphml_has_no_attribute_that_gephi_would_draw(tmp_path):
    columns = {"size": "big", "Color": "red", "x": "1", "input_x": "2", "^g.*$": "3"}
    nodes = pl.DataFrame({"node_id": ["a", "b"], **{k: [v, v] for k, v in columns.items()}})
    write_graph(tiny_graph("a-b"), nodes, tmp_path / "g.graphml", "graphml")
    assert nx.read_graphml(tmp_path / "g.graphml").nodes["a"] == {
        **{"label": "a", "input_size": "big", "input_Color": "red"},
        **{"input_x_": "1", "input_x": "2", "^g.*$": "3"},
    }
