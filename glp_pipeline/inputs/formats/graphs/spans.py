"""Edges of dynamic graphs, which are present in spans of time and whose weights may change."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from glp_pipeline.inputs.raw import RawTable, memory_table
from glp_pipeline.inputs.request import Request, Role


class Span(NamedTuple):
    """Times as written. None leaves that end open, and an instant has equal ends."""

    start: str | None = None
    end: str | None = None
    end_excluded: bool = False


ALWAYS = Span()


@dataclass
class History:
    """When one edge is present, and the values that its attributes take over time."""

    spells: list[Span] = field(default_factory=list)
    values: dict[str, list[tuple[Span, str | None]]] = field(default_factory=dict)


def span_between(start: str | None, end: str | None, end_excluded: bool = False) -> Span:
    """A span whose ends may be written as infinite. Gephi writes the year 2004 as 2004.0."""
    first, last = (
        None if not time or "inf" in time.lower() else re.sub(r"^(\d+)\.0$", r"\1", time)
        for time in (start, end)
    )
    return Span(first, last, end_excluded)


def overlap(one: Sequence[Span], other: Sequence[Span]) -> list[Span]:
    """The spells that two nodes share. A node without any is always present."""
    if not one or not other:
        return [*one, *other]
    shared = []
    for first, second in product(one, other):
        start = max(filter(None, (first.start, second.start)), key=_time_order, default=None)
        end = min(filter(None, (first.end, second.end)), key=_time_order, default=None)
        if not (start and end) or _time_order(start) <= _time_order(end):
            excluded = any(span.end_excluded and span.end == end for span in (first, second))
            shared.append(Span(start, end, excluded))
    return shared


def _time_order(time: str) -> tuple[int, str]:
    """Numbers sort by the length of their whole part, and then like ISO dates, as text."""
    whole = time.partition(".")[0]
    return len(whole) if whole.isdecimal() else 0, time


def parse_spells(written: str, intervals: bool) -> list[Span]:
    """Gephi's `<[start, end]; [start, end]>`, or else its `<[instant, instant, instant]>`."""
    if intervals:
        return [span_between(parts[0], parts[-1], is_open) for parts, is_open in _groups(written)]
    return [span_between(time, time) for parts, _ in _groups(written) for time in parts]


def parse_values(written: str) -> list[tuple[Span, str | None]]:
    """Gephi's `<[start, end, value]; ...>` or `<[instant, value]; ...>`."""
    groups = [(parts, is_open) for parts, is_open in _groups(written) if len(parts) > 1]
    return [(span_between(parts[0], parts[-2], is_open), parts[-1]) for parts, is_open in groups]


def _groups(written: str) -> Iterator[tuple[list[str], bool]]:
    """The values in each pair of brackets, and whether it leaves out its end."""
    for inside, closing in re.findall(r"[\[(]([^\])]*)([\])])", written):
        yield [part.strip(' "') for part in inside.split(",")], closing == ")"


def dynamic_table(
    name: str,
    columns: Sequence[pl.Series],
    histories: Sequence[History],
    request: Request,
    detected: dict[str, Any],
    numbers: np.ndarray,
    **details: Any,
) -> RawTable:
    """One row for each weight of each edge or, if times are read, for each of its spells."""
    names = [column.name for column in columns]
    weighted = (request.weight or "").lower() != "none"
    at_weight = next(iter(Role("weight", request.weight).matches(names) if weighted else ()), None)
    weight = None if at_weight is None else names[at_weight]
    # `timestamp: start` takes each spell as the instant at which it begins.
    starts_only = request.timestamp in ("start", "timestamp") and request.timestamp not in names
    timed = request.timed and (request.timestamp is None or starts_only)
    rows = [
        (edge, *row)
        for edge, history in enumerate(histories)
        for row in _rows_of(history.spells if timed else [], history.values.get(weight or "", []))
    ]
    edges, spans, weights = zip(*rows, strict=True)
    positions = np.array(edges)
    columns = [column.gather(positions) for column in columns]
    if at_weight is not None:
        changing = pl.Series(weight, weights, pl.String)
        columns[at_weight] = changing.fill_null(columns[at_weight])
    roles = {}
    if timed and any(span != ALWAYS for span in spans):
        # The spells of an edge share its number. Each of its changing weights has its own.
        is_new = (np.diff(positions, prepend=-1) > 0) | [value is not None for value in weights]
        starts, ends, excluded = zip(*spans, strict=True)
        added = [
            pl.Series("timestamp", starts, pl.String),
            pl.Series("until", ends, pl.String),
            pl.Series("until_excluded", excluded),
            pl.Series("edge", np.cumsum(is_new) - 1),
        ]
        added = added[:1] if starts_only else added
        roles = {column.name: at for at, column in enumerate(added, len(columns))}
        columns += added
    table = memory_table(name, columns, detected, numbers[positions], **details)
    table.roles |= roles
    return table


def _rows_of(
    spells: Sequence[Span], weights: Sequence[tuple[Span, str | None]]
) -> Iterator[tuple[Span, str | None]]:
    if all(span == ALWAYS for span, _ in weights):
        yield from ((spell, None) for spell in spells or [ALWAYS])
        return
    lifetime = Span(spells[0].start, *spells[-1][1:]) if spells else ALWAYS
    next_starts = [*(span.start for span, _ in weights[1:]), None]
    for (span, value), next_start in zip(weights, next_starts, strict=True):
        # A weight without an end lasts until the next one, or as long as the edge.
        ending = span if span.end else Span(None, next_start, True) if next_start else lifetime
        yield Span(span.start or lifetime.start, ending.end, ending.end_excluded), value or ""
