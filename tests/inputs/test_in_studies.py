"""The reader's options and findings, as a study sees them."""

import pytest

from glp_pipeline.errors import InputError
from glp_pipeline.pipeline.engine import Engine
from tests.workspaces import append, make_workspace, set_keys


def parsed(workspace):
    return Engine(workspace.study("camps")).ensure("raw_edgelist")


def test_the_excluded_file_lies_in_the_workspace_and_its_content_counts(tmp_path):
    workspace = make_workspace(tmp_path, edges={"exclude": "bots.txt"})
    (tmp_path / "bots.txt").write_text("u1\n")
    assert parsed(workspace).figures["nodes"] == 59
    append(tmp_path / "bots.txt", "u2\n")
    assert parsed(workspace).figures["nodes"] == 58


def test_the_post_options_are_study_keys(tmp_path):
    options = {"source": "user", "target": ["to", "cc"], "split": "|", "missing": "NA"}
    workspace = make_workspace(tmp_path, edges=options | {"where": {"kept": True}})
    (tmp_path / "edges.csv").write_text(
        "user,to,cc,kept,date\na,b|c,NA,TRUE,2024-03-01\na,d,e,FALSE,2024-03-01\n"
    )
    figures = parsed(workspace).figures
    assert (figures["rows"], figures["nodes"]) == (2, 3)


def test_a_span_gives_a_row_in_each_slice_of_the_range(tmp_path):
    workspace = make_workspace(tmp_path, slices={"every": "month", "start": "2024-02-01"})
    (tmp_path / "edges.csv").write_text(
        'Source,Target,Interval\na,b,"<[2024-01-10, 2024-03-20]>"\n'
        'b,c,"<[2023-01-01, 2023-01-02]>"\n'
    )
    made = parsed(workspace)
    assert made.notes["slices"] == ["2024-02", "2024-03"]
    assert (made.figures["rows"], made.figures["rows_outside_range"]) == (2, 1)


def test_a_stray_date_is_named_until_the_range_leaves_it_out(tmp_path):
    workspace = make_workspace(tmp_path)
    append(tmp_path / "edges.csv", "u1,u2,1970-01-01T00:00:00Z\n")
    with pytest.raises(InputError, match=r"line 1202: the date 1970-01-01.*`slices.start`"):
        parsed(workspace)
    set_keys(tmp_path, "slices", start="2024-03-01")
    assert [warning.code for warning in parsed(workspace).warnings] == ["rows_outside_range"]
