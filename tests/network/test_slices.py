from datetime import UTC, datetime, timedelta
from itertools import pairwise

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glp_pipeline import InputError
from glp_pipeline.inputs.edges import read_edges
from glp_pipeline.network.period_rows import cut_by_period
from glp_pipeline.network.slices import periods, window
from glp_pipeline.settings.reading import EdgeReading
from glp_pipeline.settings.slices import SliceSettings


def keys(first, last, **settings):
    span = (datetime.fromisoformat(first), datetime.fromisoformat(last))
    return [period.key for period in periods(SliceSettings.of(settings), *span)]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"every": "whole"}, ["all"]),
        ({"every": "day"}, ["2024-12-31", "2025-01-01"]),
        ({"every": "day", "timezone": "Asia/Tokyo"}, ["2025-01-01"]),
        ({"every": "week"}, ["2024-12-30"]),
        ({"every": "week", "week_starts": "wednesday"}, ["2024-12-25", "2025-01-01"]),
        ({"every": "month"}, ["2024-12", "2025-01"]),
        ({"every": "quarter"}, ["2024-Q4", "2025-Q1"]),
        ({"every": "year"}, ["2024", "2025"]),
        ({"every": "hour"}, ["2024-12-31T23", "2025-01-01T00"]),
        ({"every": "month", "start": "2024-11-20", "end": "2024-12-01"}, ["2024-11", "2024-12"]),
    ],
)
def test_bounds_are_rounded_outward(settings, expected):
    assert keys("2024-12-31T23:30Z", "2025-01-01T00:00Z", **settings) == expected


def test_the_repeated_hour_of_autumn_is_two_slices():
    found = keys(
        "2024-10-27T00:30Z", "2024-10-27T01:30Z", every="hour", timezone="Europe/Copenhagen"
    )
    assert found == ["2024-10-27T02+0200", "2024-10-27T02+0100"]


@given(
    st.datetimes(datetime(1995, 1, 1), datetime(2035, 1, 1), timezones=st.just(UTC)),
    st.integers(0, 300),
    st.sampled_from(["hour", "day", "week", "month", "quarter", "year"]),
    st.sampled_from(["UTC", "America/Sao_Paulo", "Asia/Kathmandu", "Australia/Lord_Howe"]),
)
def test_periods_cover_the_data_without_gaps(first, days, every, zone):
    last = first + timedelta(days)
    found = periods(SliceSettings(every=every, timezone=zone), first, last)
    assert found[0].start <= first < found[0].end
    assert found[-1].start <= last < found[-1].end
    assert all(one.end == other.start for one, other in pairwise(found))
    assert len({period.key for period in found}) == len(found)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, ["a", "b", "c"]),
        ({"window": "rolling", "length": 2}, ["a", "ab", "bc"]),
        ({"window": "cumulative"}, ["a", "ab", "abc"]),
    ],
)
def test_windows(settings, expected):
    assert [window(SliceSettings(every="day", **settings), "abc", i) for i in range(3)] == expected


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"cuts": "2024-06-01"}, ["before-2024-06-01", "from-2024-06-01"]),
        ({"cuts": ["2024-06-01"], "names": ["vote"]}, ["before-vote", "after-vote"]),
        ({"cuts": ["2024-06-01"], "names": ["Før valget", 2]}, ["Før valget", "2"]),
        (
            {"cuts": ["2024-06-01", "2024-06-01T18:30Z"], "timezone": "Europe/Copenhagen"},
            ["before-2024-06-01T0000", "from-2024-06-01T0000", "from-2024-06-01T2030"],
        ),
    ],
)
def test_the_names_of_cut_periods(settings, expected):
    assert keys("2024-01-01T00:00Z", "2025-01-01T00:00Z", **settings) == expected


@given(
    st.sets(st.integers(-50, 150), min_size=1, max_size=5),
    st.lists(st.integers(0, 100), min_size=1, max_size=30),
    st.sampled_from([1, 3600, 86_400]),
)
def test_a_row_lies_in_the_period_of_the_last_cut_that_it_has_reached(cuts, times, unit):
    def at(steps):  # around the hour that autumn repeats
        return datetime(2024, 10, 26, 12, tzinfo=UTC) + timedelta(seconds=steps * unit)

    settings = SliceSettings(cuts=[at(cut) for cut in sorted(cuts)], timezone="Europe/Copenhagen")
    rows = pl.DataFrame({"source": "a", "target": "b", "timestamp": [at(time) for time in times]})
    groups = cut_by_period(read_edges(rows, EdgeReading(), zone="UTC"), settings)[1]
    places = [sum(time >= cut for cut in cuts) for time in times]
    assert [found.tolist() for found in groups.values()] == [
        [row for row, place in enumerate(places) if place == period]
        for period in range(len(cuts) + 1)
    ]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"every": "day"}, "takes the place of `every`"),
        ({"window": "cumulative"}, "leave out `window`"),
        ({"cuts": ["2024-06-02", "2024-06-01"]}, "2024-06-01 is not after 2024-06-02"),
        ({"cuts": ["1/6/2024"]}, "a date such as"),
        ({"cuts": {"vote": "2024-06-01"}}, "names go under `names`"),
        ({"start": "2024-06-01"}, "not between `start` and `end`"),
        ({"names": ["a", "b", "c"]}, "needs 2, one for each slice"),
        ({"names": ["a", "A"]}, "differ only in case"),
        ({"names": ["../a", "b"]}, "cannot name a slice"),
        ({"names": ["a"], "cuts": []}, "needs `cuts`"),
    ],
)
def test_bad_cuts_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        SliceSettings.of({"cuts": ["2024-06-01"]} | settings)


def test_too_many_slices_are_refused():
    with pytest.raises(InputError, match=r"over 10,000 slices.*slices\.start"):
        keys("1970-01-01T00:00Z", "2024-01-01T00:00Z", every="hour")
