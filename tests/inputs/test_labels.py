"""Seed, validation and node files."""

import pandas as pd
import polars as pl
import pytest

from glp_pipeline.errors import InputError
from glp_pipeline.inputs.labels import read_labels
from glp_pipeline.inputs.nodes import read_nodes
from glp_pipeline.settings.reading import LabelReading
from tests.inputs.support import labels

SEEDS = {"007": "no", "7": "no", "åse": "far right"}
FILES = {
    "plain.csv": "node_id,label\n007,no\n7,no\nåse,far right\n",
    "messy.csv": "My seeds\n Label ; ID ;note\nno; 007;\nno;7;x\n\nfar right ;åse;\n".encode(
        "cp1252"
    ),
    "bare.tsv": "007\tno\n7\tno\nåse\tfar right\n".encode("utf-16"),
    "other names.csv": "konto_id,parti\n007,no\n7,no\nåse,far right\n",
    "side as label.csv": "account,side\n007,no\n7,no\nåse,far right\n",
    "indexed.csv": ",user,stance\n0,007,no\n1,7,no\n2,åse,far right\n",
    "by node.json": '{"007": "no", "7": "no", "åse": "far right"}',
    "by label.json": '{"no": ["007", 7], "far right": ["åse"]}',
    "by node.yaml": "007: no\n7: no\nåse: far right\n",
    "by label.yml": "seeds:\n  no: [007, 7]\n  far right: åse\n",
}


@pytest.mark.parametrize("name", FILES)
def test_seed_files(write, name):
    assert labels(write(FILES[name], name)) == SEEDS


def test_seed_objects():
    frame = pl.DataFrame({"node_id": list(SEEDS), "label": list(SEEDS.values())})
    by_label = {"no": ("007", 7), "far right": {"åse"}}
    for origin in (SEEDS, by_label, frame, pd.Series(SEEDS), list(SEEDS.items())):
        assert labels(origin) == SEEDS
    assert labels({1: 0, 2.0: 1}) == {"1": "0", "2": "1"}


def test_a_first_row_that_may_be_a_header_is_asked_about(write):
    path = write("konto,parti\nanna,rød\nbo,rød\ncarl,blå\ndea,blå\n")
    with pytest.raises(InputError, match=r"line 1: 'konto', 'parti'.*`seed_header`"):
        labels(path)
    assert [len(labels(path, seed_header=header)) for header in (True, False)] == [4, 5]


def test_labels_stay_text(write):
    path = write('node_id,label\n1,7\n2,far right\n3,grøn\n4,a"b\n5,<b>\n6,=1+1\n7,NA\n')
    assert list(labels(path).values()) == ["7", "far right", "grøn", 'a"b', "<b>", "=1+1", "NA"]


def test_labels_that_differ_in_case_or_punctuation(write):
    path = write("node_id,label\na,Left\nb,left\n")
    with pytest.raises(InputError, match=r"line 3.*'left'.*'Left'.*line 2.*`fold_labels`"):
        labels(path)
    assert labels(path, fold_labels=True) == {"a": "left", "b": "left"}
    assert "two labels" in read_labels({"a": "left", "b": "left."}).warnings[0]
    assert not read_labels({"a": "-1", "b": "1", "c": "C", "d": "C++"}).warnings


@pytest.mark.parametrize(
    ("name", "text"),
    [("s.csv", "id,label\na,x\na,y\n"), ("s.json", '{"a":"x","a":"y"}'), ("s.yaml", "a: x\na: y")],
)
def test_one_node_with_two_labels(write, name, text):
    with pytest.raises(InputError, match="two labels to 'a'"):
        labels(write(text, name))


def test_every_row_is_accounted_for(write):
    summary = read_labels(write("node_id,label\na,x\na,x\nb,\n,y\n")).summary
    assert [summary[f"rows_{k}"] for k in ("read", "kept", "merged", "skipped")] == [4, 1, 1, 2]
    assert summary["skipped"] == {"blank id": 1, "blank label": 1}


def test_a_side_is_part_of_the_key(write):
    read = read_labels(write("Side,node_id,label\n Source,a,x\nTARGET,a,y\n,b,x\n"))
    assert read.frame.rows() == [("a", "x", "source"), ("a", "y", "target"), ("b", "x", None)]


def test_display_names_are_not_taken_for_labels(write):
    gephi = write("Id,Label,camp\n1,Ann,x\n2,Bo,x\n3,Cy,y\n")
    with pytest.raises(InputError, match=r"'camp'.*`label_column`"):
        labels(gephi)
    assert labels(gephi, label_column="camp") == {"1": "x", "2": "x", "3": "y"}


@pytest.mark.parametrize(
    ("seeds", "message"),
    [({}, "empty"), ({n: f"l{n}" for n in range(1001)}, "1,000"), ({"a": "x" * 201}, "200")],
)
def test_limits(seeds, message):
    with pytest.raises(InputError, match=message):
        labels(seeds)


def test_node_files(write):
    path = write("age;Account;land\n07; b ;\n30;a;DK\n30;a;DK\n")
    assert read_nodes(path).to_dicts() == [
        {"node_id": "a", "age": "30", "land": "DK"},
        {"node_id": "b", "age": "07", "land": None},
    ]
    assert read_nodes(path, LabelReading(node_column="age"))["node_id"].to_list() == ["07", "30"]
    with pytest.raises(InputError, match=r"'DK'.*line 2.*'SE'.*line 3"):
        read_nodes(write("id,land\na,DK\na,SE\n"))
