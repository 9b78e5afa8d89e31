"""Times in their many spellings, as instants. Each is rewritten as ISO 8601 and parsed as that."""

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError, Notice
from glp_pipeline.inputs.ids.cleaning import tidy_all
from glp_pipeline.inputs.raw import Column, Places, text_of
from glp_pipeline.inputs.values.cells import Cells
from glp_pipeline.inputs.values.conventions import Convention
from glp_pipeline.inputs.values.iso_times import NO_TIME, parse_iso
from glp_pipeline.inputs.values.missing import PLACEHOLDERS
from glp_pipeline.inputs.values.zones import fixed_offset, is_zone, with_offsets

_HOUR = 3_600_000_000
_LAST_MICROSECOND = 253_402_300_799e6  # of the year 9999
# Microseconds in a unit, and the number of units at the start of 1970.
_UNITS = {"seconds": (1e6, 0), "milliseconds": (1e3, 0), "excel": (24.0 * _HOUR, 25_569)}
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    name[:size]: str(number)
    for number, name in enumerate(_MONTHS.split(), 1)
    for size in (3, 4, None)
}
# Rewritings that put the date first, as day month year or year month day.
_REORDERINGS = {
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +": "",
    r"^([a-z]{3}) +(\d{1,2}) (\d\d:.*) (\d{4})$": "$2 $1 $4 $3",
    r"^([a-z]{3,9})\.? (\d{1,2})(?:st|nd|rd|th)?,? (\d{4})": "$2 $1 $3",
    r"^((?:19|20)\d\d)(\d\d)(\d\d)[t ]?(\d\d)(\d\d)(\d\d)": "$1-$2-$3 $4:$5:$6",
    r"^((?:19|20)\d\d)(\d\d)(\d\d)$": "$1-$2-$3",
    r"^(\d{4})-(\d\d)$": "$1-$2-01",
    r"(utc|gmt) ?([-+])(\d)(:\d\d)?$": "${1}${2}0${3}${4}",
}
_PARTS = (
    r"^(?P<first>\d{1,4})(?P<mark>[-/. ]) ?(?P<middle>\d{1,2}|[a-z]{3,9})[-/., ]+(?P<last>\d{1,4})"
    r"(?:(?:t|,? +(?:at )?)(?P<hour>\d{1,2})"
    r"(?:[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)? *(?P<utc>z|utc|gmt)? *"
    r"(?:(?P<offset>[-+]\d\d(?::?\d\d)?)(?: [a-z]{3,5}| \(.*\)|\[.*\])?)?)?$"
)
_ZONE_AT_END = r" ([A-Z]\w+/[A-Z][\w/-]+)$"
_TWITTER = "%a %b %d %H:%M:%S %z %Y"


class TimeParser:
    """Parses the times of one input, batch after batch. If it `skips`, a bad time is a blank."""

    def __init__(
        self, zone: str, day_first: bool | None, time_format: str | None, skips: bool = False
    ) -> None:
        if not is_zone(zone):
            raise InputError(f"{zone!r} is no time zone. Name one like Europe/Paris.")
        self.zone = zone
        self.format = time_format
        self.day_first = Convention("day_first", day_first, True)
        self.warnings: list[Notice] = []
        self.skipped = 0
        self.first_skipped = ""  # its place and its text
        self.skips = skips

    def parse(self, column: Column, places: Places, declared_zone: str | None = None) -> np.ndarray:
        """Microseconds since 1970 in UTC, and NO_TIME for blanks.

        Times without an offset are in the zone that their file declares, or else in the study's.
        """
        zone = declared_zone or self.zone
        if isinstance(column, pl.Series) and column.dtype in (pl.Datetime, pl.Date):
            micros, naive = _from_datetimes(column)
            return self._in_utc(micros, naive, places, zone)
        cells = Cells.of(column)
        micros, naive = parse_iso(cells)
        if self.format:
            micros[:] = NO_TIME
        if (left := (micros == NO_TIME) & ~cells.blank()).any():
            written = text_of(cells.filter(left)).str.strip_chars()
            micros[left], naive[left] = self._parse_zoned(written, places.filter(left))
        return self._in_utc(micros, naive, places, zone)

    def _parse_zoned(self, written: pl.Series, places: Places) -> tuple[np.ndarray, np.ndarray]:
        """Like `_parse_others`, for times that may end in a zone such as Europe/Rome."""
        named = written.str.extract(_ZONE_AT_END)
        zones = [zone for zone in named.drop_nulls().unique(maintain_order=True) if is_zone(zone)]
        if not zones:
            return self._parse_others(written, places)
        # Read as UTC, the clock keeps its reading, and can then be put in its own zone.
        known = named.is_in(zones).fill_null(False)
        as_utc = written.str.replace(_ZONE_AT_END, " UTC")
        micros, naive = self._parse_others(as_utc.zip_with(known, written), places)
        for zone in zones:
            micros = self._in_utc(micros, named.eq_missing(zone).to_numpy(), places, zone)
        return micros, naive

    def _parse_others(self, written: pl.Series, places: Places) -> tuple[np.ndarray, np.ndarray]:
        if self.format and "%Z" in self.format:  # Polars would pass over the zone's name
            offsets = with_offsets(written, self.zone, places)
            micros, naive = _from_datetimes(_by_pattern(offsets, self.format.replace("%Z", "%#z")))
        elif self.format and self.format not in _UNITS:
            micros, naive = _from_datetimes(_by_pattern(written, self.format))
            naive &= not self.format.endswith(("Z", "UTC", "GMT"))
        else:
            micros = _from_numbers(written, self.format)
            naive = np.full(len(written), self.format == "excel")
        if not self.format and (micros == NO_TIME).all() and " +0000 " in written[0]:
            micros, naive = _from_datetimes(_by_pattern(written, _TWITTER))
        left = (micros == NO_TIME) & (written != "").to_numpy()
        if not self.format and left.any():
            iso = self._as_iso(tidy_all(written.filter(left)), places.filter(left))
            micros[left], naive[left] = parse_iso(Cells.of(iso))
        bad = np.flatnonzero(left & (micros == NO_TIME))
        if self.skips and bad.size:
            first = f"{places[bad[0]]}: {written[int(bad[0])][:60]!r}"
            self.skipped, self.first_skipped = self.skipped + bad.size, self.first_skipped or first
            return micros, naive
        for row in bad[:1]:
            if (word := written[int(row)]).lower() in PLACEHOLDERS:
                raise InputError(
                    f"{places[row]}: {word!r} is not a time. To skip such rows, name it with "
                    "`missing`."
                )
            raise InputError(
                f"{places[row]}: {written[int(row)][:60]!r} is not a time"
                + (f" in the format {self.format!r}" if self.format else " that can be recognised")
                + ". Correct it, name another column with `timestamp`, or set `time_format` to a "
                "pattern such as %Y or %d%m%Y, or to seconds, milliseconds or excel. To skip such "
                "rows, set `skip_broken_lines` (--skip-broken-lines)."
            )
        return micros, naive

    def _as_iso(self, written: pl.Series, places: Places) -> pl.Series:
        text = with_offsets(written, self.zone, places).str.to_lowercase()
        for pattern, replacement in _REORDERINGS.items():
            text = text.str.replace(pattern, replacement)
        parts = text.str.extract_groups(_PARTS).struct.unnest()
        first, middle, last = parts["first"], parts["middle"], parts["last"]
        year_first = first.str.len_bytes() == 4
        swap = pl.lit(False)
        if (numeric := (~year_first & middle.str.contains(r"^\d")).fill_null(False)).any():
            swap = pl.lit(self._month_first(first, middle, numeric, written, places))
        short_year = pl.when(last.cast(pl.Int32, strict=False) < 69).then(pl.lit("20"))
        year = (
            pl.when(year_first)
            .then(first)
            .when(last.str.len_bytes() == 4)
            .then(last)
            # 24-12-31 could begin with the year just as well.
            .when((last.str.len_bytes() == 2) & ~(numeric & (parts["mark"] == "-")))
            .then(short_year.otherwise(pl.lit("19")) + last)
        )
        month = pl.when(swap).then(first).otherwise(middle.replace(_MONTH_NUMBERS))
        day = pl.when(year_first).then(last).when(swap).then(middle).otherwise(first)
        hour, half = pl.col("hour").cast(pl.Int32, strict=False).fill_null(0), pl.col("half")
        hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "p"))
        iso = pl.format(
            "{}-{}-{}T{}:{}:{}{}",
            year,
            *(part.cast(pl.String).str.zfill(2) for part in (month, day, hour)),
            *(pl.col(part).fill_null("00") for part in ("minute", "second")),
            pl.coalesce("offset", pl.col("utc").str.replace(".+", "Z"), pl.lit("")),
        )
        return parts.select(iso).to_series()

    def _month_first(
        self,
        first: pl.Series,
        middle: pl.Series,
        numeric: pl.Series,
        written: pl.Series,
        places: Places,
    ) -> pl.Series:
        """A mask of the dates, among the `numeric` ones, whose first number is the month."""
        one, two = (part.cast(pl.Int32, strict=False) for part in (first, middle))
        for day_first, shows in (
            (True, (one > 12) & (two <= 12)),
            (False, (two > 12) & (one <= 12)),
        ):
            for row in (shows & numeric).arg_true().head(1):
                leading = "day" if day_first else "month"
                shown = f"{places[row]} has the {leading} first in {written[row]!r}"
                self.day_first.evidence.setdefault(day_first, shown)
        question = None
        for row in (numeric & (one != two)).arg_true().head(1):
            question = (
                f"{places[row]}: {written[row]!r} may have the day or the month first, and so may "
                "every other date. Set `day_first` to true or false (--day-first, --no-day-first)."
            )
        day_first = self.day_first.assume(question)
        if self.day_first.given is None:  # a conflict is reported at the end, with both lines
            return numeric & ((two > 12) | ((one <= 12) & (not day_first)))
        return numeric & (not day_first)

    def _in_utc(
        self, micros: np.ndarray, naive: np.ndarray, places: Places, zone: str
    ) -> np.ndarray:
        naive = naive & (micros != NO_TIME)
        if zone == "UTC" or not naive.any():
            return micros
        clock = micros[naive]
        instants = _localized(clock, zone)
        if (skipped := instants == NO_TIME).any():
            # Read as if the clocks had not yet gone forward, as Python's zoneinfo does.
            instants[skipped] = _localized(clock[skipped] - 24 * _HOUR, zone) + 24 * _HOUR
            self.warnings = self.warnings or [
                Notice(
                    "nonexistent_time",
                    f"{places.filter(naive)[int(skipped.argmax())]}: this time does not exist in "
                    f"{zone}, where the clocks went forward. Check that the zone is right.",
                    zone=zone,
                )
            ]
        micros[naive] = instants
        return micros


def _localized(clock: np.ndarray, zone: str) -> np.ndarray:
    if (offset := fixed_offset(zone)) is not None:
        return clock - offset * 60_000_000
    times = pl.Series(clock).cast(pl.Datetime("us"))
    zoned = times.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
    return _from_datetimes(zoned)[0]


def _from_datetimes(times: pl.Series) -> tuple[np.ndarray, np.ndarray]:
    naive = getattr(times.dtype, "time_zone", None) is None
    micros = times.dt.epoch("us").fill_null(NO_TIME).to_numpy(writable=True)
    return micros, np.full(len(times), naive)


def _by_pattern(written: pl.Series, pattern: str) -> pl.Series:
    try:
        return written.str.to_datetime(pattern, time_unit="us", strict=False)
    except pl.exceptions.PolarsError as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"`time_format` cannot be {pattern!r}: {reason}") from None


def _from_numbers(written: pl.Series, unit: str | None) -> np.ndarray:
    """Counts since 1970. Without a unit their size tells it, from 1973 to the year 5138."""
    number = written.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).to_numpy()
    if unit:
        scale, zero = _UNITS[unit]
        micros = (number - zero) * scale
        if unit == "excel":  # a fraction of a day is good to about a millisecond
            micros = np.round(micros, -3)
    else:
        compact_date = (number >= 1.9e13) & (number < 2.1e13)  # 20241231235959
        ranges = [(number < 1e8) | compact_date, number < 1e11, number < 1e14, number < 1e17]
        micros = number * np.select(ranges, [np.nan, 1e6, 1e3, 1], 1e-3)
    valid = np.abs(micros) < _LAST_MICROSECOND
    return np.where(valid, np.rint(np.where(valid, micros, 0)).astype(np.int64), NO_TIME)
