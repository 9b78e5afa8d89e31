"""When a sample's posts were made, and how a study could be cut by that."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from glp_pipeline.inputs.inspection.columns import Profile
from glp_pipeline.inputs.inspection.sample import LINES_PER_PART, TableSample
from glp_pipeline.inputs.raw import Places
from glp_pipeline.inputs.values.iso_times import NO_TIME
from glp_pipeline.inputs.values.missing import is_missing
from glp_pipeline.inputs.values.stray_times import usual_range
from glp_pipeline.inputs.values.times import TimeParser
from glp_pipeline.settings.reading import EdgeReading
from glp_pipeline.settings.slices import Period, SliceSettings

# The longest span for which each length of slice is suggested.
_SLICES: dict[Period, timedelta] = {
    "day": timedelta(days=21),
    "week": timedelta(days=365),
    "month": timedelta(days=6 * 365),
}
_MOST_STRAYS_NAMED = 3


@dataclass(frozen=True)
class Dates:
    """The range of a column of times, without the strays that lie far from the rest."""

    column: Profile
    first: datetime
    last: datetime
    strays: int
    impossible: int  # values that are no time at all
    first_strays: dict[str, str]  # of both kinds, by their place, such as `line 4`

    def slices(self, is_whole: bool) -> SliceSettings:
        """A calendar of a few dozen slices. A sample does not show how long the file runs."""
        if not is_whole:
            return SliceSettings(every="month")
        span = self.last - self.first
        every = next((every for every, longest in _SLICES.items() if span <= longest), "year")
        bounds = {"start": self.first.date(), "end": self.last.date()} if self.strays else {}
        return SliceSettings.of({"every": every, **bounds})


def read_dates(column: Profile, sample: TableSample, form: EdgeReading) -> Dates:
    """Parse a column of times. Those without a zone are taken as UTC."""
    values = column.values.filter(~is_missing(column.values["value"], form.missing))
    lines, written = values["line"].to_numpy(), values["value"]
    parser = TimeParser("UTC", form.day_first, form.time_format, skips=True)
    times = parser.parse(
        written, Places(sample.table.name, sample.table.unit, lines % LINES_PER_PART)
    )
    if correction := parser.day_first.correction():
        return read_dates(column, sample, form.changed(**correction))
    possible = times[times != NO_TIME]
    first, last = usual_range(possible) or (possible.min(), possible.max())
    odd = np.flatnonzero((times < first) | (times > last))
    named = {
        sample.place(lines[at]): repr(written[at][:30])
        if times[at] == NO_TIME
        else str(_instant(times[at]).date())
        for at in odd[:_MOST_STRAYS_NAMED].tolist()
    }
    impossible = times.size - possible.size
    return Dates(column, _instant(first), _instant(last), odd.size - impossible, impossible, named)


def _instant(microseconds: int) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=int(microseconds))
