"""How a study's edges are cut by time."""

from datetime import date, datetime
from typing import Literal, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import Field, field_validator, model_validator

from glp_pipeline.settings.base import Settings

Period = Literal["whole", "hour", "day", "week", "month", "quarter", "year"]
Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]


class SliceSettings(Settings):
    """The calendar of a study."""

    every: Period = Field("whole", description="The length of a slice.")
    timezone: str = Field("UTC", description="The zone of the calendar and of times without one.")
    start: date | datetime | None = Field(None, description="The first day. Default: the data's.")
    end: date | datetime | None = Field(None, description="The last day. Default: the data's.")
    week_starts: Weekday = Field("monday", description="The first day of a week.")
    window: Literal["separate", "rolling", "cumulative"] = Field(
        "separate", description="Whether a slice holds its own period, the last few, or all so far."
    )
    length: int | None = Field(None, ge=1, description="The periods in a rolling window.")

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
        if value is None or isinstance(value, date):
            return value
        try:
            text = str(value)
            return datetime.fromisoformat(text) if len(text) > 10 else date.fromisoformat(text)
        except ValueError:
            raise ValueError("it should be a date such as 2024-12-31") from None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.window == "rolling") != (self.length is not None):
            raise ValueError("`window: rolling` and `length` go together; give both or neither.")
        if self.every == "whole" and self.window != "separate":
            raise ValueError(f"a {self.window} window needs `every`, such as `every: week`.")
        first, last = self.bounds()
        if first and last and first > last:
            raise ValueError(f"`start` ({self.start}) is after `end` ({self.end}); swap them.")
        return self

    def bounds(self) -> tuple[datetime | None, datetime | None]:
        """The first and the last instant that `start` and `end` include."""
        return self._instant(self.start, datetime.min), self._instant(self.end, datetime.max)

    def _instant(self, value: date | None, time_of_day: datetime) -> datetime | None:
        if value is None:
            return None
        if not isinstance(value, datetime):
            value = datetime.combine(value, time_of_day.time())
        return value if value.tzinfo else value.replace(tzinfo=ZoneInfo(self.timezone))

    @property
    def overlap(self) -> bool:
        """Whether a slice holds rows of earlier periods too."""
        return self.window != "separate"

    @property
    def needs_times(self) -> bool:
        """Whether the edges must have times."""
        return self.every != "whole" or self.start is not None or self.end is not None
