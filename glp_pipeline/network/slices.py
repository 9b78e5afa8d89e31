"""Periods of a calendar or between cuts, and the windows of periods that make a study's slices."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple, get_args
from zoneinfo import ZoneInfo

from glp_pipeline.errors import InputError
from glp_pipeline.settings.slices import WHOLE, SliceSettings, Weekday

MOST_SLICES = 10_000
_MONTHS = {"month": 1, "quarter": 3, "year": 12}


class Period(NamedTuple):
    """The instants from `start` up to but not including `end`, both in UTC."""

    key: str
    start: datetime
    end: datetime


def periods(settings: SliceSettings, earliest: datetime, latest: datetime) -> list[Period]:
    """The periods that cover the study's range, or else the data's, rounded outward."""
    first, last = settings.bounds()
    first, last = first or min(earliest, last or earliest), last or max(latest, first or latest)
    if cuts := settings.cut_times():
        # A cut beyond the data leaves an empty period, which later rows may fill.
        bounds = [min(first, cuts[0]), *cuts, max(last + timedelta(microseconds=1), cuts[-1])]
        bounds = [bound.astimezone(UTC) for bound in bounds]
        return list(map(Period, _keys_of_cuts(settings), bounds, bounds[1:]))
    if settings.every == "whole":
        return [Period(WHOLE, first, last + timedelta(microseconds=1))]
    zone = ZoneInfo(settings.timezone)
    found: list[Period] = []
    start = _floor(first.astimezone(zone), settings).astimezone(UTC)
    while start <= last:
        if len(found) == MOST_SLICES or start.year > 9997:
            raise InputError(
                f"From {first:%Y-%m-%d} to {last:%Y-%m-%d} there are over {MOST_SLICES:,} slices "
                f"of one {settings.every}. Choose a longer `slices.every`, or narrow the range "
                "with `slices.start` and `slices.end`."
            )
        local = start.astimezone(zone)
        end = _next(local, settings).astimezone(UTC)
        found.append(Period(_key(local, settings), start, end))
        start = end
    return found


def window(settings: SliceSettings, keys: Sequence[str], position: int) -> Sequence[str]:
    """The periods whose rows a slice holds. A slice is named after the last of them."""
    length = position + 1 if settings.window == "cumulative" else settings.length or 1
    return keys[max(0, position + 1 - length) : position + 1]


def _keys_of_cuts(settings: SliceSettings) -> list[str]:
    names = settings.names
    if len(names) > len(settings.cuts):
        return list(names)
    if names:
        return [f"before-{names[0]}", *(f"after-{name}" for name in names)]
    times = [cut.astimezone(ZoneInfo(settings.timezone)) for cut in settings.cut_times()]
    at_midnight = all(cut.time() == time() for cut in times)
    # The shortest spelling that tells them apart. Windows allows no colon in a file's name.
    for pattern in ("%Y-%m-%d" if at_midnight else "%Y-%m-%dT%H%M", "%Y-%m-%dT%H%M%S-%f%z"):
        spelt = [cut.strftime(pattern) for cut in times]
        if len(set(spelt)) == len(spelt):
            break
    return [f"before-{spelt[0]}", *(f"from-{cut}" for cut in spelt)]


def _floor(local: datetime, settings: SliceSettings) -> datetime:
    if settings.every == "hour":
        return local.replace(minute=0, second=0, microsecond=0)
    day = local.date()
    if settings.every == "week":
        day -= timedelta((day.weekday() - get_args(Weekday).index(settings.week_starts)) % 7)
    elif months := _MONTHS.get(settings.every):
        day = date(day.year, (day.month - 1) // months * months + 1, 1)
    return datetime.combine(day, time(), local.tzinfo)


def _next(local: datetime, settings: SliceSettings) -> datetime:
    if settings.every == "hour":  # counted in UTC, where the clock is never set back
        return local.astimezone(UTC) + timedelta(hours=1)
    if months := _MONTHS.get(settings.every):
        years, month = divmod(local.month - 1 + months, 12)
        day = date(local.year + years, month + 1, 1)
    else:
        day = local.date() + timedelta(7 if settings.every == "week" else 1)
    return datetime.combine(day, time(), local.tzinfo)


def _key(local: datetime, settings: SliceSettings) -> str:
    if settings.every == "quarter":
        return f"{local.year}-Q{(local.month + 2) // 3}"
    # The offset tells apart the two hours that share a name when summer time ends.
    hour = "%Y-%m-%dT%H" if settings.timezone == "UTC" else "%Y-%m-%dT%H%z"
    formats = {"hour": hour, "month": "%Y-%m", "year": "%Y"}
    return local.strftime(formats.get(settings.every, "%Y-%m-%d"))
