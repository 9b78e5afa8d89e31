"""What kind of values each column of a sample holds."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import polars as pl

from glp_pipeline.errors import InputError
from glp_pipeline.inputs.column_content import NUMBER
from glp_pipeline.inputs.ids.cleaning import fold
from glp_pipeline.inputs.inspection.sample import TableSample
from glp_pipeline.inputs.posts.markup import IS_HTML
from glp_pipeline.inputs.posts.platforms import ACCOUNT_ID, SYNONYMS, UNSPACED
from glp_pipeline.inputs.raw import SAMPLE_ROWS, Places
from glp_pipeline.inputs.values.iso_times import NO_TIME
from glp_pipeline.inputs.values.missing import PLACEHOLDERS
from glp_pipeline.inputs.values.times import TimeParser
from glp_pipeline.settings.reading import EdgeReading

Kind = Literal["empty", "true or false", "time", "number", "links", "records", "text", "names"]

MOST_COLUMNS = 1_000
_MOST = 0.9
_TIME_WORDS = {
    "time",
    "timestamp",
    "date",
    "datetime",
    "created",
    "utc",
    "ts",
    "epoch",
    "unixtime",
    "at",
}
# Microseconds since 1970: the years in which a bare number is taken for a time.
_PLAUSIBLE_TIMES = np.array(["1995", "2040"], dtype="datetime64[us]").astype(np.int64)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+")
# People's and pages' names have a few words at most, and no links, hashtags or mentions inside.
_PROSE = (
    rf"(?:\S+\s+){{5}}|(?i:https?://)|\w\s+[#@]\w|[#@]\w+\s+\w|{IS_HTML}|\s/?[ur]/\w"
    rf"|[{UNSPACED}](?:[#@]|[\u3002\uff0c\uff01\uff1f])|@\w*[a-z0-9][{UNSPACED}]|[{UNSPACED}]{{20}}"
)


@dataclass(frozen=True, eq=False)
class Profile:
    """One column."""

    position: int
    name: str
    option: str  # what an option must say to choose it: its name, or else its number
    kind: Kind
    values: pl.DataFrame  # `line` and `value`, without blanks
    holds_lists: bool

    @cached_property
    def filled(self) -> int:
        """The number of rows that have a value."""
        return self.values["line"].n_unique()

    @cached_property
    def distinct(self) -> pl.Series:
        """Its values, each once, in order of appearance."""
        return self.values["value"].unique(maintain_order=True)

    @cached_property
    def as_ids(self) -> pl.Series:
        """Its distinct values without case and a leading @, and without placeholders."""
        folded = fold(self.distinct).unique()
        return folded.filter(~folded.is_in(PLACEHOLDERS))

    @cached_property
    def id_form(self) -> str:
        """How most of its ids look. Two columns of the same accounts look alike."""
        forms = {"numbers": r"^-?[0-9]+(?:\.0)?(?:[|,; ]+[0-9]+)*$", "codes": ACCOUNT_ID}
        fit = (
            f
            for f, form in forms.items()
            if 2 * self.as_ids.str.contains(form).sum() > len(self.as_ids)
        )
        return next(fit, "names")

    @property
    def repeats(self) -> bool:
        """Whether any value occurs twice."""
        return len(self.distinct) < len(self.values)

    @cached_property
    def words(self) -> list[str]:
        """The words of its name, in lower case."""
        return words_of(self.name)


def words_of(name: str) -> list[str]:
    """`user.screenName` as `user`, `screen` and `name`."""
    phrase = " ".join(_WORD.findall(name)).lower()
    for word, others in SYNONYMS.items():
        phrase = re.sub(rf"(?<![a-zà-я])(?:{others})(?![a-zà-я])", f" {word} ", phrase)
    return phrase.split()


def profile_columns(sample: TableSample, form: EdgeReading) -> list[Profile]:
    """The columns of a sample that has rows, up to `MOST_COLUMNS`."""
    names, profiles = sample.table.columns, []
    for at, name in enumerate(names[:MOST_COLUMNS]):
        values, holds_lists, holds_records = sample.column(at)
        kind = "records" if holds_records else _kind(values["value"])
        may_be_time = not sample.table.named or bool(_TIME_WORDS & set(words_of(name)))
        if kind in ("number", "names", "text") and _holds_times(values, form, may_be_time):
            kind = "time"
        usable = name and name.isprintable() and names.count(name) == 1
        option = name if usable else str(at + 1)
        profiles.append(Profile(at, name, option, kind, values, holds_lists))
    return profiles


def _kind(values: pl.Series) -> Kind:
    values = values.filter(~values.str.to_lowercase().is_in(PLACEHOLDERS))
    if values.is_empty():
        return "empty"

    def share(pattern: str) -> float:
        return int(values.str.contains(pattern).sum()) / len(values)

    if share(r"(?i)^(?:true|false)$") == 1:
        return "true or false"
    if share(f"^(?:{NUMBER.pattern})$") >= _MOST:
        return "number"
    if share(r"(?i)^(?:(?:https?://|www\.)\S+\s*)+$") >= _MOST:
        return "links"
    return "text" if share(_PROSE) >= 1 - _MOST else "names"


def _holds_times(values: pl.DataFrame, form: EdgeReading, may_be_numbers: bool) -> bool:
    first = values.head(SAMPLE_ROWS)
    if not first["value"].str.contains(r"[0-9]{2}").any():  # far quicker than failing to parse
        return False
    are_numbers = first["value"].str.contains(f"^(?:{NUMBER.pattern})$").all()
    if are_numbers and not may_be_numbers:
        return False
    parser = TimeParser("UTC", form.day_first, form.time_format, skips=True)
    try:
        times = parser.parse(first["value"], Places("", "", range(len(first))))
    except InputError:
        return False
    if parser.skipped > (1 - _MOST) * len(first) + (len(first) > 2):  # a few may be impossible
        return False
    earliest, latest = _PLAUSIBLE_TIMES
    return not are_numbers or bool(earliest < np.median(times[times != NO_TIME]) < latest)
