"""Time zones as files name them: `CEST`, `Europe/Rome`, `UTC+2`."""

import re
from datetime import datetime, timedelta
from functools import cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import polars as pl

from glp_pipeline.errors import InputError
from glp_pipeline.inputs.raw import Places

# Abbreviations that mean one thing nearly everywhere. CST, IST and AST do not.
_ABBREVIATIONS = {
    name: offset
    for offset, names in {
        "-1000": "HST",
        "-0900": "AKST",
        "-0800": "PST AKDT",
        "-0700": "MST PDT",
        "-0600": "MDT",
        "-0500": "EST CDT",
        "-0400": "EDT",
        "-0300": "ADT BRT ART",
        "+0000": "UTC GMT WET",
        "+0100": "CET MEZ BST WEST WAT",
        "+0200": "CEST MESZ EET SAST CAT",
        "+0300": "EEST MSK EAT IDT",
        "+0500": "PKT",
        "+0700": "WIB ICT",
        "+0800": "HKT SGT AWST",
        "+0900": "JST KST",
        "+0930": "ACST",
        "+1000": "AEST",
        "+1030": "ACDT",
        "+1100": "AEDT",
        "+1200": "NZST",
        "+1300": "NZDT",
    }.items()
    for name in names.split()
}
_NAMED_ZONE = (
    r"^(?P<before>.*\d[:.]\d\d(?:[.,]\d+)?(?: ?[AaPp]\.?[Mm]\.?)?) ?"
    r"(?P<name>[A-Z]{3,5}|[A-Z][\w. ]+ (?:Standard|Daylight|Summer) Time)(?P<after>(?: \d.*)?)$"
)
_OFFSET = re.compile(r"(?:UTC|GMT)?([-+])(\d\d?):?(\d\d)?")


def is_zone(name: str) -> bool:
    """Whether `name` is in the time zone database."""
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return False
    return True


def fixed_offset(zone: str) -> int | None:
    """The minutes east of UTC of a zone such as `+02:00` or `GMT-5`; None for any other."""
    if not (parts := _OFFSET.fullmatch(zone)):
        return None
    return (60 * int(parts[2]) + int(parts[3] or 0)) * (-1 if parts[1] == "-" else 1)


def with_offsets(written: pl.Series, zone: str, places: Places) -> pl.Series:
    """Times with `CEST` written as `+0200`. The study's `zone` settles what it uses itself."""
    if not written.str.contains(r"\d[:.]\d\d.*[A-Z].{2}").any():
        return written
    parts = written.str.extract_groups(_NAMED_ZONE).struct.unnest()
    known = _ABBREVIATIONS | _abbreviations_of(zone)
    offsets = parts["name"].replace_strict(known, default=None, return_dtype=pl.String)
    for row in (parts["name"].is_not_null() & offsets.is_null()).arg_true().head(1):
        name = parts["name"][row]
        pattern = f"set `time_format` to a pattern that ends in the words {name!r}"
        raise InputError(
            f"{places[row]}: {written[row][:80]!r} names the zone {name!r}, whose offset is not "
            "certain. Write the offset instead or, in a study, set `timezone` to the place meant"
            + (f" and {pattern}." if " " in name else ", such as America/Chicago.")
        )
    return (parts["before"] + " " + offsets + parts["after"]).fill_null(written)


@cache
def _abbreviations_of(zone: str) -> dict[str, str]:
    """Each with its latest offset."""
    start = datetime(1990, 1, 1, tzinfo=ZoneInfo(zone))
    seasons = (start + timedelta(days=91 * number) for number in range(200))
    return {f"{moment:%Z}": f"{moment:%z}" for moment in seasons}
