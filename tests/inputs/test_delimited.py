"""Delimited text in all its dialects reads like the clean file."""

import csv
import io
import unicodedata
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from glp_pipeline.errors import InputError
from glp_pipeline.inputs.files import unpacking
from glp_pipeline.inputs.summary import describe, with_merged
from tests.inputs.support import CLEAN, CLEAN_ROWS, rows, table

BODY = CLEAN.partition("\n")[2]
FORMS = {
    "bom": CLEAN.encode("utf-8-sig"),
    **{name: CLEAN.encode(name) for name in ("utf-16", "utf-16-be", "utf-32", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    **{repr(mark): CLEAN.replace(",", mark) for mark in (";", "\t", "|", " ", "    ", " , ")},
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal comma": CLEAN.replace("2.5", '"2,5"'),
    "spaces and decimal comma": BODY.replace(",", " ").replace(".", ","),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "titles": "Retweets, January\nExported by me,,\n\n" + CLEAN,
    "comments": "# made by hand\n%so, there\n" + CLEAN + "# the end, really\n",
    "prose comment": "# edges from author to reader\n" + BODY.replace(",", " "),
    "commented header": "#source,target,weight\n" + BODY,
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "repeated header": CLEAN.replace("céline,anna", "\ufeffsource,target,weight\ncéline,anna"),
    "decomposed": CLEAN.replace("céline", unicodedata.normalize("NFD", "céline"), 1),
    "no-break spaces": CLEAN.replace("anna", "\xa0anna\u200b", 1),
    "no header": BODY,
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "cells over lines": 'note,source,target,weight\n"a\n""b"",\nc",anna,bjørn,1\n'
    '5" disk,bjørn,céline,2.5\n"Hi" there,céline,anna,3\n',
    "row names": '"source" "target" "weight"\n"1" "anna" "bjørn" 1\n"2" "bjørn" "céline" 2.5\n'
    '"3" "céline" "anna" 3\n',
    "each row in one cell": "".join(f'"{line}"\n' for line in CLEAN.splitlines()),
    "text formulas": CLEAN.replace("anna", '="anna"'),
    "tabs without quoting": 'source\ttarget\tweight\tpost\nanna\tbjørn\t1\t"Hi\n'
    'bjørn\tcéline\t2.5\tso\ncéline\tanna\t3\tbye"\n',
    "code fence": f"```csv\n{CLEAN}```\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_reads_like_the_clean_file(write, form):
    read = table(write(FORMS[form]))
    assert read.to_frame().rows() == CLEAN_ROWS
    assert not read.warnings


@pytest.mark.parametrize(
    "header", ["Target,Source", "TO,FROM", "dst,src", "Vertex 2,Vertex 1", " target , source "]
)
def test_finds_the_usual_names_in_any_position(write, header):
    assert rows(write(f"id,{header}\n1,b,a\n")) == [("a", "b", 1)]


@pytest.mark.parametrize(
    "text", ["who,whom\n1,2\n2,3\n", "who,whom\nu1,u2\nu3,u4\n", "who,whom\na,b\nb,c\nc,a\n"]
)
def test_unknown_headers_are_listed(write, text):
    with pytest.raises(InputError, match=r"'who', 'whom'.*`source`"):
        table(write(text))
    assert len(rows(write(text), source="who", target="whom")) == text.count("\n") - 1


@pytest.mark.parametrize(
    "text",
    [
        "a,b\nc,d\n",
        "1 2\n3 4\n",
        "u_1,u_2\nu_3,u_4\n",
        "#a,b\n#c,d\n",
        "node1,node2\nnode3,node4\n",
    ],
)
def test_without_a_header_the_first_row_is_an_edge(write, text):
    read = table(write(text))
    assert (len(read.source), read.summary["header"], read.warnings) == (2, False, ())


def test_a_wide_table_of_posts_is_an_edge_list(write):
    posts = write("text,user_id,retweeted_user_id,source\n# 1 fan,1,2,web\nown post,3,,app\n")
    read = table(posts, source="user_id", target="retweeted_user_id")
    assert read.to_frame().rows() == [("1", "2", 1)]
    assert read.summary["skipped"] == {"blank source or target": 1}
    assert rows(posts, source="3", target="2") == [("2", "1", 1)]
    with pytest.raises(InputError, match=r"no column 'author'.*'user_id'"):
        table(posts, source="author")


def test_names_with_spaces_in_aligned_columns(write):
    text = "Vertex 1    Vertex 2\nAda King    Alan Turing\nBo          Ada King\n"
    assert rows(write(text)) == [("Ada King", "Alan Turing", 1), ("Bo", "Ada King", 1)]


def test_a_table_of_numbers_may_mix_tabs_and_spaces(write):
    assert rows(write("1\t2\n" * 300 + "3 4\n"))[-1] == ("3", "4", 1)


def test_a_row_with_another_separator_is_not_skipped_in_silence(write):
    assert "line 5" in table(write(CLEAN + "a;b;1\n")).warnings[0]


def test_epoch_seconds_in_a_third_column_are_not_weights(write):
    assert rows(write("1 2 1082040961\n2 3 1082155839\n")) == [("1", "2", 1), ("2", "3", 1)]


def test_gephi_rows_of_both_kinds(write):
    path = write("Source,Target,Type\na,b,Directed\nb,c,Undirected\n")
    assert table(path).directed
    assert rows(path) == [("a", "b", 1), ("b", "c", 1), ("c", "b", 1)]
    assert rows(path, directed=False) == [("a", "b", 1), ("b", "c", 1)]


def test_every_row_is_accounted_for(write):
    read = table(write("source,target,weight\na,b,1\na,b,\n,b,1\n\xa0,x,1\nc,d,0\n"))
    summary = with_merged(read.summary, distinct_edges=1)
    assert read.ids.to_list() == ["a", "b"]
    assert [summary[f"rows_{k}"] for k in ("read", "kept", "merged", "skipped")] == [5, 1, 1, 3]
    assert summary["skipped"] == {"blank source or target": 2, "zero weight": 1}
    assert "5 read, 1 kept, 1 merged, 3 skipped" in describe(summary)[-1]


@pytest.mark.parametrize(
    ("last", "message"),
    [
        (b"x,y,oops", "'oops'"),
        (b"x,y,1,extra", "more than the table's 3 cells"),
        (b'"x,y,1', "quote"),
        (b"1.5E+18,y,1", "spreadsheet damage"),
        (b"x\x81,y,1", "`encoding`"),
        (b"x\x00,y,1", "binary"),
    ],
)
def test_a_fault_on_the_last_line_of_a_long_file_is_placed(write, last, message):
    body = b'source,target,weight\n"two\nlines",b,1\n\n' + b"user_1,user_2,1\n" * 300_000
    with pytest.raises(InputError, match=f"edges.csv, line 300005\\b.*{message}"):
        table(write(body + last))


def test_the_first_accent_may_come_late(write):
    read = table(write(b"source,target\n" + b"user_1,user_2\n" * 400_000 + b"s\xf8ren,b\n"))
    assert "søren" in read.ids
    assert read.summary["encoding"] == "cp1252"


@pytest.mark.parametrize(("name", "encoding"), [("Иван", "cp1251"), ("벱굘와", "cp949")])
def test_another_code_page_is_noticed_and_can_be_named(write, name, encoding):
    path = write(f"source,target\n{name},b\n".encode(encoding))
    assert "`encoding`" in table(path).warnings[0]
    assert rows(path, encoding=encoding) == [(name, "b", 1)]


IDS = st.text("abzAø07@#%_/:'\" ,;|", min_size=1, max_size=20).filter(
    lambda text: text == text.strip() and text[0] not in "#%"
)


@settings(max_examples=80)
@given(
    edges=st.lists(st.tuples(IDS, IDS, st.integers(1, 400).map(lambda n: n / 4)), min_size=1),
    separator=st.sampled_from(",;\t| "),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    mark=st.sampled_from(".,"),
    order=st.permutations(range(4)),
    above=st.sampled_from(["", "# a comment", "A title"]),
    chunk=st.sampled_from([130, 2**20]),
)
def test_a_random_table_in_a_random_dialect_reads_back(
    tmp_path_factory, edges, separator, ending, encoding, quoting, mark, order, above, chunk
):
    text = io.StringIO(newline="")
    text.write(above + ending)
    writer = csv.writer(text, delimiter=separator, lineterminator=ending, quoting=quoting)
    cells = [(s, t, str(w).replace(".", mark), f"two{ending}lines") for s, t, w in edges]
    for row in [("Source", "Target", "Weight", "Note"), *cells]:
        writer.writerow([row[at] for at in order])
    path = tmp_path_factory.mktemp("dialect") / "edges.txt"
    path.write_bytes(text.getvalue().encode(encoding))
    with mock.patch.object(unpacking, "CHUNK_BYTES", chunk):
        assert rows(path) == edges
