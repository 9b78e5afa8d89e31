"""What a reader looks for in a file: the roles of its columns, and the user's options."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from glp_pipeline.inputs.ids.cleaning import tidy
from glp_pipeline.settings.reading import EdgeReading, LabelReading

# Names of the source and the target that go together, as `plain` spells them.
END_NAMES = [
    tuple(pair.split("/"))
    for pair in [
        "source/target",
        "from/to",
        "src/dst",
        "vertex1/vertex2",
        "node1/node2",
        "sourceid/targetid",
        "sourcenode/targetnode",
        "sourcenodeid/targetnodeid",
        "fromid/toid",
        "fromnode/tonode",
        "fromnodeid/tonodeid",
        "srcid/dstid",
        "startid/endid",
        "sender/receiver",
        "sender/recipient",
        "source/dest",
        "source/destination",
        "src/dest",
        "src/tgt",
        "src/trg",
    ]
]
# The usual names of each role's column. Earlier ones are preferred: a time that is the same
# everywhere comes before the exporter's local time beside it.
USUAL_NAMES = {
    "source": tuple(dict.fromkeys(source for source, _ in END_NAMES)),
    "target": tuple(dict.fromkeys(target for _, target in END_NAMES)),
} | {
    role: tuple(names.split())
    for role, names in {
        "weight": "weight weights edgeweight",
        "timestamp": "unixtimestamp timestamputc dateunixtime timestamp datetime createdat "
        "relationshipdateutc date time ts unixts createdutc epoch postcreated",
        "node_column": "nodeid node vertex id accountid account userid user username "
        "screenname handle seed name",
        "label_column": "label labels class category group camp leaning party community",
    }.items()
}
# Columns that may be weights, though only the user can tell.
WEIGHT_LIKE = ("count", "value", "w", "n", "freq", "frequency", "strength", "wt")


@dataclass(frozen=True)
class Role:
    """A column to find. `option` is the setting that names it, and `given` that setting's value."""

    option: str
    given: str | None = None

    def matches(self, columns: Sequence[str]) -> list[int]:
        """The columns whose names fit best. More than one means that a name is repeated."""
        names = USUAL_NAMES.get(self.option, ())
        if self.given is not None:
            given = tidy(self.given)
            if exact := [at for at, column in enumerate(columns) if column == given]:
                return exact
            names = (plain(given),) if plain(given) else ()
        spelled = [plain(column) for column in columns]
        best = next((name for name in names if name in spelled), None)
        return [at for at, name in enumerate(spelled) if name == best]


@dataclass(frozen=True)
class Request:
    """One reader's view of the options, which have different names for edges and for seeds."""

    content: Literal["edges", "labels", "nodes"]
    roles: tuple[Role, ...]  # the columns that the table must have
    separator: str | None = None
    encoding: str | None = None
    header: bool | None = None
    sheet: str | None = None
    id_attribute: str | None = None
    directed: bool | None = None
    weight: str | None = None
    timestamp: str | None = None
    names: tuple[str, ...] = ()  # every column that an option names
    timed: bool = False
    bipartite: bool = False  # whether sources and targets are to be two kinds of node
    skip_broken_lines: bool = False

    @classmethod
    def for_edges(
        cls, reading: EdgeReading, *, timed: bool = False, bipartite: bool = False
    ) -> "Request":
        """The request for an edge list."""
        target = next(iter(reading.targets), None)
        weight = None if (reading.weight or "").lower() == "none" else reading.weight
        timestamp = reading.timestamp if timed else None
        names = (reading.source, *reading.targets, weight, timestamp, *reading.conditions)
        names += (reading.post_column, reading.layer)
        return cls(
            "edges",
            (Role("source", reading.source), Role("target", target)),
            separator=reading.separator,
            encoding=reading.encoding,
            header=reading.header,
            sheet=reading.sheet,
            id_attribute=reading.id_attribute,
            directed=reading.directed,
            weight=reading.weight,
            timestamp=timestamp,
            names=tuple(filter(None, names)),
            timed=timed,
            bipartite=bipartite,
            skip_broken_lines=reading.skip_broken_lines,
        )

    @classmethod
    def for_nodes(cls, reading: LabelReading, *, labelled: bool) -> "Request":
        """The request for a table with one row per node."""
        first, *others = reading.node_columns or [None]
        roles = [Role("node_column", first)]
        if labelled:
            roles.append(Role("label_column", reading.label_column))
        roles += [Role(f"node_column_{number}", name) for number, name in enumerate(others, 2)]
        return cls(
            "labels" if labelled else "nodes",
            tuple(roles),
            separator=reading.seed_separator,
            encoding=reading.seed_encoding,
            header=reading.seed_header,
            sheet=reading.seed_sheet,
            id_attribute=reading.id_attribute,
            names=tuple(role.given for role in roles if role.given),
        )

    def option(self, name: str) -> str:
        """How a message names the option for the separator, encoding, header or sheet."""
        return f"`{name}`" if self.content == "edges" else f"`seed_{name}`"

    @property
    def or_skip_it(self) -> str:
        """The end of a message about a broken line. Only edges have the option."""
        return ", or set `skip_broken_lines`" if self.content == "edges" else ""

    def is_header(self, row: Sequence[str]) -> bool:
        """Whether `row` names every column that is needed."""
        found = [role.matches(row) for role in self.roles]
        by_number = any((role.given or "").isdecimal() for role in self.roles)
        return all(found) and not by_number


@lru_cache(maxsize=2**16)
def plain(name: str) -> str:
    """A column's name without case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())
