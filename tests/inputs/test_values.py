"""Ids, weights and times keep their meaning, or are refused with the place and the option."""

from collections import Counter
from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glp_pipeline.errors import InputError
from glp_pipeline.inputs.ids import coding as id_coding
from glp_pipeline.inputs.ids.hints import fold_hint
from glp_pipeline.inputs.values.cells import Cells
from tests.inputs.support import labels, rows, table


def with_column(write, name, values):
    return write(f"source\ttarget\t{name}\n" + "".join(f"a\tb\t{value}\n" for value in values))


def times(write, values, zone="UTC", **options):
    return table(with_column(write, "time", values), zone, **options).timestamp.to_list()


def test_ids_are_text(write):
    ids = ["007", "7", "NA", "null", "nan", "1234567890123456789", "1234567890123456788"]
    ids += ["https://x.example/a#b", "https://x.example/a%20b", "#tag", "1e10", "1.0", "1.5"]
    path = write("source,target\n" + "".join(f"{one},{one}\n" for one in ids))
    assert [row[0] for row in rows(path)] == ids


def test_integer_and_float_ids_match_text(write, tmp_path):
    frame = pl.DataFrame({"source": [12, 2**62 + 1], "target": [7.0, 12.0]})
    frame.write_parquet(tmp_path / "e.parquet")
    for origin in (frame, frame.lazy(), frame.to_pandas(), tmp_path / "e.parquet"):
        assert table(origin).ids.to_list() == ["7", "12", str(2**62 + 1)]
    assert rows(write("source,target\n12,7.0\n7,12.0\n3,\n")) == [("12", "7", 1), ("7", "12", 1)]


def test_rounded_ids_are_named_as_damage(write):
    for origin in (
        write("source,target\na,b\n1.5E+18,b\n"),
        pl.DataFrame({"source": [1.0, 2.0**53 + 2], "target": [1, 2]}),
        pl.DataFrame({"source": pl.Series([1.0, 2.0**25], dtype=pl.Float32), "target": [1, 2]}),
    ):
        with pytest.raises(InputError, match=r"(line 3|row 2).*spreadsheet damage"):
            table(origin)
    with pytest.raises(InputError, match=r"line 2.*spreadsheet damage"):
        labels(write('node_id,label\n"1,5E+18",left\n'))


def test_folding(write):
    path = write("source,target\n@Anna,bo\nanna,BO\n")
    assert "`fold_ids`" in table(path).warnings[0]
    folded = table(path, fold_ids=True)
    assert (folded.ids.to_list(), folded.summary["fold_ids"]) == (["anna", "bo"], True)
    assert labels({"@ANNA": "Left"}, fold_ids=True) == {"anna": "Left"}


@pytest.mark.parametrize(
    ("missing", "known", "hint"),
    [
        ("@Anna", "anna", "`fold_ids`"),
        ("7", "007", "leading zeros"),
        ("1234567890123450000", "1234567890123454321", "spreadsheet damage"),
    ],
)
def test_hints_for_missing_seeds(missing, known, hint):
    assert hint in fold_hint(pl.Series([missing]), pl.Series([known, "x"]))
    assert fold_hint(pl.Series([missing]), pl.Series(["x"])) == ""


@pytest.mark.parametrize("odd", ["#N/A", "NA", "1,234,567"])
def test_likely_accidents_are_kept_with_a_warning(write, odd):
    read = table(write("source\ttarget\n" + f"a\t{odd}\n" * 30))
    assert odd in read.ids
    assert f"line 2: the id {odd!r}" in read.warnings[0]


@pytest.mark.parametrize("prefixes", [[""], ["user_"], ["", "0", "é", "a" * 9, "1" * 15, "9" * 70]])
def test_coding_many_ids_agrees_with_python(prefixes, monkeypatch):
    monkeypatch.setattr(id_coding, "BATCH_ROWS", 4096)
    rng = np.random.default_rng(1)
    values = [f"{prefixes[n % len(prefixes)]}{n}" for n in rng.integers(30_000, size=70_000)]
    ids, (codes,) = id_coding.code_ids([pl.Series(values)])
    assert ids.to_list() == sorted(set(values), key=lambda v: (len(v) if v.isdigit() else 1e9, v))
    assert ids.gather(codes).to_list() == values


def test_ids_with_one_hash_stay_apart():
    coder = id_coding.IdCoder()
    hashed = coder.hash(Cells.of(pl.Series(["a", "b", "a" * 9, "a" * 8 + "b", "", "b"])))
    hashed.hashes[:] = 5 << 60
    assert coder.code(hashed).tolist() == [0, 1, 2, 3, 4, 1]


@pytest.mark.parametrize("bad", ["-1", "inf", "NaN", "many", "1e999", "1,2,3"])
def test_a_bad_weight_names_its_line(write, bad):
    path = with_column(write, "weight", [1, bad])
    with pytest.raises(InputError, match=f"line 3: the weight '{bad}'"):
        table(path)
    assert table(path, weight="none").weight.tolist() == [1, 1]


def test_zero_and_blank_weights(write):
    path = with_column(write, "weight", [2, 0, ""])
    read = table(path)
    assert (read.weight.tolist(), read.summary["skipped"]) == ([2, 1], {"zero weight": 1})
    assert "line 4: a blank weight counts as 1" in read.warnings[0]
    assert table(path, blank_weight="skip").summary["skipped"]["blank weight"] == 1


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1,234", "0.5"], [1234, 0.5]),
        (["1.234", "1.234,5"], [1234, 1234.5]),
        (["1.234", "2", "0.125"], [1.234, 2, 0.125]),
        (["1.234", "2", "1500"], [1.234, 2, 1500]),
        (["1 234,5", "1e-3"], [1234.5, 0.001]),
    ],
)
def test_other_weights_settle_the_decimal_mark(write, written, meant):
    assert table(with_column(write, "weight", written)).weight.tolist() == meant


def test_an_open_decimal_mark_is_asked_for(write):
    path = with_column(write, "weight", ["1,234", "2"])
    with pytest.raises(InputError, match=r"line 2.*'1,234'.*`decimal`"):
        table(path)
    assert table(path, decimal="point").weight.tolist() == [1234, 2]
    assert table(path, decimal="comma").weight.tolist() == [1.234, 2]


@pytest.mark.parametrize(
    "written",
    [
        *("2018-10-20T20:19:24Z", "2018-10-20T22:19:24+02:00", "2018-10-20 15:19:24.000-0500"),
        *("2018-10-20 22:19:24", "2018-10-20 20:19:24 UTC", "2018/10/20 22:19:24"),
        *("1540066764", "1540066764000", "1540066764.0", "20181020T201924Z", "20181020221924"),
        *("Sat Oct 20 20:19:24 +0000 2018", "Sat, 20 Oct 2018 20:19:24 GMT"),
        *("20/10/2018 22:19:24", "20.10.2018 22.19.24", "10/20/18 10:19:24 PM"),
        "October 20, 2018 at 10:19:24 pm",
    ],
)
def test_spellings_of_one_instant(write, written):
    instant = datetime(2018, 10, 20, 20, 19, 24, tzinfo=UTC)
    assert times(write, [written], "Europe/Copenhagen") == [instant]


@given(
    st.lists(
        st.tuples(st.datetimes(datetime(2, 1, 1), datetime(9998, 1, 1)), st.integers(-840, 840)),
        min_size=1,
    )
)
def test_iso_times_agree_with_python(pairs):
    moments = [at.replace(tzinfo=timezone(timedelta(minutes=offset))) for at, offset in pairs]
    frame = pl.DataFrame({"source": "a", "target": "b", "time": [m.isoformat() for m in moments]})
    assert table(frame, "UTC").timestamp.to_list() == moments


def test_dates_that_fit_both_ways(write):
    with pytest.raises(InputError, match=r"line 2.*'01/02/2024'.*`day_first`"):
        times(write, ["01/02/2024", "03/04/2024"])
    assert times(write, ["01/02/2024"], day_first=False)[0].month == 1
    assert times(write, ["01/02/2024", "31.12.2024"])[0].month == 2
    with pytest.raises(InputError, match=r"line 2 has the day first.*line 3 has the month first"):
        times(write, ["13/02/2024", "02/13/2024"])


def test_a_later_file_may_settle_the_order_of_day_and_month(write, tmp_path):
    write("source,target,date\na,b,01/02/2024\n", "1.csv")
    write("source,target,date\na,b,01/13/2024\n", "2.csv")
    assert [at.day for at in table(tmp_path, "UTC").timestamp] == [2, 13]


def test_the_night_when_clocks_go_back(write):
    written = [f"2024-10-27T{clock}Z" for clock in ("00:30", "01:30", "22:30", "23:00")]
    read = pl.Series(times(write, written, "Europe/Copenhagen"))
    days = Counter(read.dt.convert_time_zone("Europe/Copenhagen").dt.date())
    assert days == {date(2024, 10, 27): 3, date(2024, 10, 28): 1}


def test_a_time_that_the_clocks_skipped(write):
    read = table(with_column(write, "time", ["2024-03-31 02:30"]), "Europe/Copenhagen")
    assert read.timestamp[0] == datetime(2024, 3, 31, 1, 30, tzinfo=UTC)
    assert "does not exist" in read.warnings[0]


@pytest.mark.parametrize("bad", ["2023-02-29", "soon", "45000", "2024-01-01T25:00"])
def test_a_bad_time_names_its_line(write, bad):
    with pytest.raises(InputError, match=f"line 3: '{bad}'.*`time_format`"):
        times(write, ["2024-01-01", bad])


@pytest.mark.parametrize(
    ("written", "form"), [("45292", "excel"), ("2024", "%Y"), ("01012024", "%d%m%Y")]
)
def test_a_named_time_format(write, written, form):
    assert times(write, [written], time_format=form) == [datetime(2024, 1, 1, tzinfo=UTC)]


def test_times_are_read_only_on_request(write):
    path = with_column(write, "time", ["2024-01-01", ""])
    assert (table(path).timestamp, len(rows(path))) == (None, 2)
    assert table(path, "UTC").summary["skipped"] == {"blank time": 1}
    with pytest.raises(InputError, match="`timestamp`"):
        table(write("source,target\na,b\n"), "UTC")


def test_a_date_and_a_time_in_two_columns(write):
    read = table(write("source,target,date,time\na,b,2024-01-01,13:30\n"), "UTC")
    assert read.timestamp[0] == datetime(2024, 1, 1, 13, 30, tzinfo=UTC)
