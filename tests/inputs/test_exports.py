"""The habits of particular programs: R, NodeXL, CrowdTangle, TCAT, Reddit's dumps and others."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest

from glp_pipeline.errors import InputError
from glp_pipeline.inputs import limits
from glp_pipeline.inputs.files import unpacking
from glp_pipeline.inputs.labels import read_labels
from glp_pipeline.inputs.values.stray_times import usual_range
from tests.inputs.support import codes, labels, pairs, rows, save_workbook, table


def test_a_bare_na_among_quoted_text_is_blank(write):
    path = write(
        '"","from","to","at","n"\n"1","101",NA,2024-03-04 10:00:00,NA\n'
        '"2","105","NA",2024-03-04 11:00:00,1e+05\n'
    )
    read = table(path, weight="n")
    assert read.to_frame().rows() == [("105", "NA", 100_000)]
    assert read.summary["skipped"] == {"blank source or target": 1}
    seeds = read_labels(write('"","name","camp"\n"1","ana","L"\n"2","cy",NA\n'))
    assert (seeds.frame.rows(), seeds.summary["skipped"]) == ([("ana", "L")], {"blank label": 1})


@pytest.mark.parametrize("text", ['from,to\n"a, b",NA\n', '"from","to"\n"a, b",NA\nc,d\n'])
def test_na_among_bare_text_is_an_id(write, text):
    assert pairs(write(text))[0] == ("a, b", "NA")


def test_a_placeholder_among_the_labels_names_the_option():
    (warning,) = read_labels({"a": "L", "b": "NA", "c": "NA"}).warnings
    assert warning.code == "placeholder_label"
    assert "2 nodes" in warning
    assert "`missing`" in warning


@pytest.mark.parametrize(
    ("written", "meant"),
    [("1e+05", "100000"), ("1.2e+07", "12000000"), ("3e3", "3000"), (f"{7:.18e}", "7")],
)
def test_round_ids_in_scientific_notation(write, written, meant):
    assert pairs(write(f"from,to\n1,{written}\n2,3001\n"))[0] == ("1", meant)
    assert meant in labels(write(f"node_id,label\n{written},L\n3001,R\n"))


def test_scientific_notation_is_not_guessed(write):
    assert pairs(write("from,to\n1,3e3\n2,a4f\n"))[0] == ("1", "3e3")
    assert pairs(write("from,to\n1,3e3\n2,3000\n"))[0] == ("1", "3e3")
    for rounded in ("1.23457e+11", "1e+18"):
        with pytest.raises(InputError, match="spreadsheet damage"):
            table(write(f"from,to\n1,{rounded}\n"))


@pytest.mark.parametrize(
    "text",
    [
        r"they sang \"Tide, Turn\" tonight",
        r"\"Hi\"",
        r"5\", tall",
        r"5\"",
        'a \\"b\\" ""c""\nd\\\\',
    ],
)
def test_quotes_escaped_by_a_backslash(write, text):
    path = write(f'from,text,to,place\ncy,"{text}",ana,\ned,"fine",bo,\n')
    assert pairs(path) == [("cy", "ana"), ("ed", "bo")]


def test_a_backslash_stays_plain_where_quotes_are_doubled(write):
    path = write('from,text,to\n"C:\\","{""a"": ""\\""b\\"", c""}",ana\n')
    assert pairs(path) == [("C:\\", "ana")]


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_a_bare_carriage_return_in_a_text(write, ending):
    lines = ["from,text,to,more", "cy,one\rtwo\rthree,ana,x\r#y", "ed,fine,bo,"]
    read = table(write(ending.join(lines) + ending))
    assert read.to_frame().rows() == [("cy", "ana", 1), ("ed", "bo", 1)]
    assert (read.summary["rows_read"], read.warnings) == (2, ())


@pytest.mark.parametrize(("text", "fault"), [("one\ntwo", "fewer"), ("one, two", "more")])
def test_a_text_that_breaks_out_of_its_cell_is_noticed(write, text, fault):
    path = write(f"from,text,to,place\ned,fine,bo,\ndi,fine,bo,\ncy,{text},ana,\n")
    assert f"line 4 has {fault} cells" in table(path).warnings[0]


NODEXL = {
    "Edges": [
        ["", "", "Visual Properties", "Other Columns"],
        ["Vertex 1", "Vertex 2", "Visibility", "Relationship Date (UTC)", "Source"],
        ["cy", "ana", "", datetime(2024, 3, 4, 10), "Twitter for iPhone"],
        ["cy", "bo", "Skip", datetime(2024, 3, 4, 10), "Twitter for iPhone"],
        ["bot", "bo", "Show", datetime(2024, 3, 4, 10), "Twitter for iPhone"],
    ],
    "Vertices": [
        ["", "Visual Properties", "Labels", "Do Not Edit"],
        ["Vertex", "Visibility", "Label", "ID", "Camp"],
        *(["ana", "", "", 3, "L"], ["bo", "", "", 4, "R"], ["bot", "Skip", "", 5]),
    ],
    "Misc": [["Per-Workbook Setting", "Value"], ["Graph Directedness", "Directed"]],
}


def test_nodexl(tmp_path):
    path = save_workbook(tmp_path / "n.xlsx", NODEXL)
    read = table(path, "Asia/Tokyo", sheet="edges")
    assert read.to_frame().rows() == [("cy", "ana", 1, datetime(2024, 3, 4, 10, tzinfo=UTC))]
    assert (read.directed, read.summary["skipped"]) == (True, {"marked Skip": 2})
    assert labels(path, label_column="Camp") == {"ana": "L", "bo": "R"}
    with pytest.raises(InputError, match=r"blank label.*'Camp'.*`label_column`"):
        labels(path)


def test_the_ends_are_chosen_as_a_pair(write):
    path = write("source,from,to\nnewsletter,a,b\n")
    assert pairs(path) == pairs(path, target="to") == [("a", "b")]


def test_a_column_whose_content_belies_its_name(write):
    path = write("source,author.username,retweeted\nTwitter Web App,cy,ana\n")
    with pytest.raises(InputError, match=r"'source' holds the app.*`source`.*'author.username'"):
        table(path, target="retweeted")
    with pytest.raises(InputError, match="'from' holds dates"):
        table(write("who,whom,from,to\na,b,2020-01-01,2021-01-01\n"))
    doubtful = table(write("source,screen_name,retweeted\nmybot,cy,ana\n"), target="retweeted")
    assert codes(doubtful) == ["doubtful_source"]


@pytest.mark.parametrize("name", ["Count", "weight_sum", "n_retweets", "Total Interactions"])
def test_possible_weights_are_not_passed_over_in_silence(write, name):
    path = write(f"source,target,id,{name}\na,b,1,4\nb,c,2,1\n")
    assert [warning.fields["column"] for warning in table(path).warnings] == [name]
    assert not table(path, weight="none").warnings


def test_ids_and_times_are_not_taken_for_weights(write):
    path = write("source,target,tweet_id,year,at\na,b,1,2020,1709546400\nb,c,2,2021,1709546401\n")
    assert not table(path).warnings


def test_points_that_may_mark_thousands_are_asked_about(write):
    path = write("source,target,weight\na,b,87\na,c,1.204\na,d,12.040\n")
    with pytest.raises(InputError, match=r"line 3.*'1.204' may be 1.204 or 1204.*`decimal`"):
        table(path)
    assert table(path, decimal="comma").weight.tolist() == [87, 1204, 12040]
    fixed_places = table(write("source,target,weight\na,b,1.250\na,c,2.000\n"))
    assert (fixed_places.weight.tolist(), codes(fixed_places)) == ([1.25, 2], ["ambiguous_weight"])
    assert rows(write('[{"from": 1, "to": 2, "weight": 1.125}, {"from": 2, "to": 3, "weight": 2}]'))


@pytest.mark.parametrize(
    ("written", "options"),
    [
        ("2021-03-29 00:30:00 CEST", {}),
        ("2021-03-29 00:30:00 CEST", {"time_format": "%Y-%m-%d %H:%M:%S %Z"}),
        ("2021-03-28 22:30:00 UTC", {"time_format": "%Y-%m-%d %H:%M:%S %Z"}),
        ("2021-03-28T22:30:00Z", {"time_format": "%Y-%m-%dT%H:%M:%SZ"}),
        ("Sun Mar 28 18:30:00 EDT 2021", {}),
        ("2021-03-29 00:30:00 Europe/Rome", {}),
        ("29.03.2021 00:30 Europe/Rome", {"time_format": "%d.%m.%Y %H:%M %Z"}),
        ("00:30 CEST 29.03.2021", {"time_format": "%H:%M %Z %d.%m.%Y"}),
        ("2021-03-29T00:30:00CEST", {}),
        ("2021-03-29 00:30:00 +0200 CEST", {}),
        ("3/28/2021 3:30 PM PDT", {}),
        ("2021-03-29 04:00:00 IST", {}),
        ("2021-03-29 01:30:00 GMT+3", {}),
        ("2021-03-29 01:30:00 +03", {}),
        ("Mon Mar 29 2021 00:30:00 GMT+0200 (Central European Summer Time)", {}),
    ],
)
def test_named_zones(written, options):
    frame = pl.DataFrame({"source": "a", "target": "b", "time": written})
    read = table(frame, "Asia/Kolkata", **options)
    assert read.timestamp[0] == datetime(2021, 3, 28, 22, 30, tzinfo=UTC)


def test_an_uncertain_zone_is_named(write):
    with pytest.raises(InputError, match=r"line 2.*zone 'CST'.*`timezone`"):
        table(write("from,to,time\na,b,2021-01-01 10:00:00 CST\n"), "UTC")


@pytest.mark.parametrize(
    "text",
    [
        "date,date_unixtime\n{},2024-03-04T11:00:00,1709546400",
        "timestamp,unix_timestamp\n{},2024-03-04 11:00:00,1709546400",
        "date,timezone\n{},2024-03-04 11:00:00,Europe/Rome",
        "date,time,timezone\n{},2024-03-04,11:00:00,+0100",
    ],
)
def test_a_neighbouring_column_settles_a_local_time(write, text):
    assert table(write("from,to," + text.format("a,b")), "Asia/Tokyo").timestamp[0].hour == 10


def test_a_stray_date_is_named_with_the_range_of_the_rest(write):
    days = ["2024-03-04", "2024-03-05", "2024-03-12", "1970-01-01"]
    (warning,) = table(
        write("from,to,date\n" + "".join(f"a,b,{d}\n" for d in days)), "UTC"
    ).warnings
    assert "line 5: the date 1970-01-01" in warning
    assert (warning.fields["start"], warning.fields["end"]) == ("2024-03-04", "2024-03-12")


@pytest.mark.parametrize(
    ("days", "usual"),
    [
        ([0, *range(19000, 19100), 47000], (19000, 19099)),
        ([0] * 50 + [1461] * 50, None),
        ([0] * 20 + [1461] * 80, None),
        (range(0, 7300, 366), None),
    ],
)
def test_waves_and_yearly_data_have_no_strays(days, usual):
    day = timedelta(days=1) // timedelta(microseconds=1)
    assert usual_range(np.array(days) * day) == (usual and (usual[0] * day, usual[1] * day))


def test_zstd_with_a_long_window(write):
    packer = unpacking.zstd.ZstdCompressor()
    frame = bytearray(packer.compress(b'{"from": "a", "to": "b"}\n') + packer.flush())
    frame[5] = (31 - 10) << 3  # the header's window size, as `zstd --long=31` writes it
    assert pairs(write(bytes(frame), "RC.zst")) == [("a", "b")]


@pytest.mark.parametrize("orient", ["records", "columns", "index", "split", "values", "table"])
def test_json_from_pandas(write, orient):
    frame = pd.DataFrame({"source": ["a", "b"], "target": ["b", "c"], "weight": [2, 1]})
    assert rows(write(frame.to_json(orient=orient), "e.json")) == [("a", "b", 2), ("b", "c", 1)]


@pytest.mark.parametrize(
    ("good", "broken"),
    [
        (b'{"from": "a", "to": "b"}\n', [b'{"from": "a", "t\n', b"rate limit\n", b"[1]\n"]),
        (b'{"from": "\xc3\xa6", "to": "b"}\n', [b'{"from": "\xc3\n', b"\0\n"]),
        (b"a,b\n", [b"a,b,c\n", b'a,"two\nlines",c\n', b'"a,b\n']),
        (b"a b {}\n", [b"a b c {}\n"]),
    ],
)
def test_broken_lines_can_be_skipped_and_counted(write, good, broken):
    header = b"from,to\n" if good == b"a,b\n" else b""
    path = write(header + good * 9 + b"".join(line + good for line in broken))
    with pytest.raises(InputError, match=r"line 1\d.*`skip_broken_lines`"):
        table(path)
    read = table(path, skip_broken_lines=True)
    assert read.source.size == 9 + len(broken)
    assert read.summary["skipped"] == {"broken line": len(broken)}


def test_a_line_may_reach_its_limit_but_not_pass_it(write, monkeypatch):
    monkeypatch.setattr(limits, "LINE_BYTES", 4000)
    monkeypatch.setattr(unpacking, "CHUNK_BYTES", 1500)
    line = "a,b," + "c" * (limits.LINE_BYTES - 4)
    assert pairs(write(f"from,to,text\n{line}\n")) == [("a", "b")]
    with pytest.raises(InputError, match="line 2 is longer than the limit"):
        table(write(f"from,to,text\n{line}c\na,b,c\n"))


@pytest.mark.parametrize("layout", ["{0}\n{0}\n", "[{0}]"])
def test_nesting_may_reach_its_limit_but_not_pass_it(write, layout):
    def nested(depth):
        lists = depth - layout.count("[") - 1
        record = '{"from": "a", "to": "b", "text": "\\"[[", "x": ' + "[" * lists + "]" * lists + "}"
        return write(layout.format(record))

    assert pairs(nested(limits.NESTING))[0] == ("a", "b")
    with pytest.raises(InputError, match="line 1 is nested deeper"):
        table(nested(limits.NESTING + 1))


def test_columns_may_reach_their_limit_but_not_pass_it(write):
    header = "from,to" + "," * (limits.COLUMNS - 2)
    assert pairs(write(f"{header}\na,b\n")) == [("a", "b")]
    keys = json.dumps(dict.fromkeys(range(limits.COLUMNS + 1), 0))
    for text in (f"{header},\na,b\n", "," * 3_000_000 + "\n", f"[{keys}]"):
        with pytest.raises(InputError, match="limit of 20,000 columns"):
            table(write(text))


def test_a_stream_may_begin_in_the_middle_of_a_record(write):
    path = write('o": "b"}\n' + '{"from": "a", "to": "b"}\n' * 3, "stream.txt")
    with pytest.raises(InputError, match="line 1 is not valid JSON"):
        table(path)
    assert table(path, skip_broken_lines=True).summary["skipped"] == {"broken line": 1}


@pytest.mark.parametrize("column", ["weight", "time"])
def test_a_placeholder_for_a_weight_or_time_names_the_option(write, column):
    path = write(
        "from,to,weight,time\na,b,1,2024-01-01\n"
        + f"a,b,{'NA,2024-01-01' if column == 'weight' else '1,NA'}\n"
    )
    with pytest.raises(InputError, match=r"line 3.*'NA'.*`missing`"):
        table(path, "UTC")
