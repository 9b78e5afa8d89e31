"""How a study's edges are cut by time."""

import unicodedata
from collections.abc import Iterable, Mapping
from datetime import UTC, date, datetime
from itertools import pairwise
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, field_validator, model_validator

from glp_pipeline.settings.base import Settings

Period = Literal["whole", "hour", "day", "week", "month", "quarter", "year"]
Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
WHOLE = "all"  # the key of a study's only slice
_MOST_CUTS = 100
_NAME_CHARACTERS = 40


class SliceSettings(Settings):
    """The calendar of a study, or the times at which it is cut."""

    every: Period = Field("whole", description="The length of a slice.")
    cuts: tuple[date | datetime, ...] = Field(
        (),
        max_length=_MOST_CUTS,
        description="In place of `every`: the days or times at which a new slice begins.",
    )
    names: tuple[str, ...] = Field(
        (), description="A name for each slice that `cuts` makes, or for each cut."
    )
    timezone: str = Field("UTC", description="The zone of the calendar and of times without one.")
    start: date | datetime | None = Field(None, description="The first day. Default: the data's.")
    end: date | datetime | None = Field(None, description="The last day. Default: the data's.")
    week_starts: Weekday = Field("monday", description="The first day of a week.")
    window: Literal["separate", "rolling", "cumulative"] = Field(
        "separate", description="Whether a slice holds its own period, the last few, or all so far."
    )
    length: int | None = Field(None, ge=1, description="The periods in a rolling window.")

    @model_validator(mode="before")
    @classmethod
    def _shorthand(cls, value: Any) -> Any:
        return {"cuts": value} if isinstance(value, list) else value

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            from difflib import get_close_matches

            near = get_close_matches(name, sorted(available_timezones()), n=1, cutoff=0.5)
            example = near[0] if near else "Europe/Copenhagen"
            raise ValueError(f"it should be a time zone's name, such as {example!r}") from None
        return name

    @field_validator("start", "end", mode="before")
    @classmethod
    def _iso_date(cls, value: object) -> object:
        return None if value is None else _date_or_time(value)

    @field_validator("cuts", mode="before")
    @classmethod
    def _iso_dates(cls, given: object) -> list[date]:
        cuts = _listed(given)
        if any(isinstance(cut, Mapping) for cut in cuts):
            raise ValueError("it should be a list of dates. Their names go under `names`")
        return [_date_or_time(cut) for cut in cuts]

    @field_validator("names", mode="before")
    @classmethod
    def _plain_names(cls, given: object) -> list[str]:
        names = [unicodedata.normalize("NFC", str(name)) for name in _listed(given)]
        for name in names:
            if not _is_plain(name) or name == WHOLE:
                raise ValueError(
                    f"{name!r} cannot name a slice. Use up to {_NAME_CHARACTERS} letters, digits, "
                    f"spaces, - and _, starting with a letter or digit, and not {WHOLE!r}"
                )
        if len({name.casefold() for name in names}) < len(names):
            raise ValueError("two names are the same, or differ only in case")
        return names

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.window == "rolling") != (self.length is not None):
            raise ValueError("`window: rolling` and `length` go together; give both or neither.")
        if self.cuts and self.window != "separate":
            raise ValueError("the slices of `cuts` are compared, so leave out `window`.")
        if self.every == "whole" and self.window != "separate":
            raise ValueError(f"a {self.window} window needs `every`, such as `every: week`.")
        first, last = self.bounds()
        if first and last and first > last:
            raise ValueError(f"`start` ({self.start}) is after `end` ({self.end}); swap them.")
        return self

    @model_validator(mode="after")
    def _consistent_cuts(self) -> Self:
        count = len(self.cuts)
        if count and self.every != "whole":
            raise ValueError("`cuts` takes the place of `every`. Leave out one of them.")
        if self.names and not count:
            raise ValueError("`names` needs `cuts`, such as `cuts: [2024-11-05]`.")
        if self.names and len(self.names) not in (count, count + 1):
            raise ValueError(
                f"`names` has {len(self.names)}, but needs {count + 1}, one for each slice, or "
                f"{count}, one for each cut."
            )
        if odd := [cut for cut in self.cuts if not 1 < cut.year < 9999]:
            raise ValueError(f"the cut {odd[0]} is out of range. Check its year.")
        given = list(zip(self.cuts, self.cut_times(), strict=True))
        for (one, earlier), (other, later) in pairwise(given):
            if earlier >= later:
                raise ValueError(f"the cut {other} is not after {one}. List each once, in order.")
        first, last = self.bounds()
        for cut, time in given:
            if (first and time <= first) or (last and time > last):
                raise ValueError(f"the cut {cut} is not between `start` and `end`. Move one.")
        return self

    def cut_times(self) -> list[datetime]:
        """The first instant after each cut, in UTC."""
        return [self._instant(cut, datetime.min).astimezone(UTC) for cut in self.cuts]

    def bounds(self) -> tuple[datetime | None, datetime | None]:
        """The first and the last instant that `start` and `end` include."""
        first = self._instant(self.start, datetime.min) if self.start else None
        return first, self._instant(self.end, datetime.max) if self.end else None

    def _instant(self, value: date, time_of_day: datetime) -> datetime:
        if not isinstance(value, datetime):
            value = datetime.combine(value, time_of_day.time())
        return value if value.tzinfo else value.replace(tzinfo=ZoneInfo(self.timezone))

    @property
    def overlap(self) -> bool:
        """Whether a slice holds rows of earlier periods too."""
        return self.window != "separate"

    @property
    def is_cut(self) -> bool:
        """Whether the edges are cut into slices, by a calendar or at given times."""
        return self.every != "whole" or bool(self.cuts)

    @property
    def needs_times(self) -> bool:
        """Whether the edges must have times."""
        return self.is_cut or self.start is not None or self.end is not None


def _is_plain(name: str) -> bool:
    """A name goes into files' names, and must not read as a list or a range in `--slices`."""
    allowed = all(unicodedata.category(sign)[0] in "LMN" or sign in " -_" for sign in name)
    return allowed and name[:1].isalnum() and name[-1] != " " and len(name) <= _NAME_CHARACTERS


def _listed(given: object) -> list[object]:
    if isinstance(given, Iterable) and not isinstance(given, str | Mapping):
        return list(given)
    return [] if given is None else [given]


def _date_or_time(value: object) -> date:
    text = value.isoformat() if isinstance(value, date) else str(value)
    try:
        return datetime.fromisoformat(text) if len(text) > 10 else date.fromisoformat(text)
    except ValueError:
        raise ValueError("it should be a date such as 2024-12-31, or 2024-12-31T20:00") from None
