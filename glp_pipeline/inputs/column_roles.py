"""Choosing the column for each role: by option, by its usual names, or by position."""

import difflib
import re
from collections.abc import Collection, Sequence

from glp_pipeline.errors import InputError, listing
from glp_pipeline.inputs.column_content import (
    DATE,
    EPOCH,
    IF_ADJACENCY_LIST,
    NUMBER,
    check_ends,
    mostly,
    warn_if_neighbours,
    warn_of_unread_column,
    warn_of_unused_weights,
)
from glp_pipeline.inputs.posts.copies import likely_post_key, refuse_damaged_key
from glp_pipeline.inputs.raw import RawTable
from glp_pipeline.inputs.request import END_NAMES, Request, Role, plain
from glp_pipeline.settings.reading import EdgeReading

_CLOCK = re.compile(r"\d{1,2}:\d\d.*")
_LOCAL_TIME = re.compile(r"(\S+[ T])?\d\d?:\d\d(:[\d.]+)?")
_ZONE = re.compile(r"[-+]\d\d:?\d\d|[A-Z]{3,5}|[A-Z]\w+/[A-Z][\w/-]+")
_TRUTH = re.compile(r"true|false", re.IGNORECASE)
_DIRECTION = re.compile(r"directed|undirected|mutual", re.IGNORECASE)


def edge_columns(table: RawTable, reading: EdgeReading, timed: bool) -> dict[str, int]:
    """The positions of `source` and `target`, and of those other roles that are to be read.

    Further targets are `target_2` and so on, and the columns of `where` are `where_1` and so on.
    `clock` and `zone` complete a date; `type` is Gephi's direction and `visibility` NodeXL's.
    """
    first, *others = reading.targets or [None]
    source, target = _paired_ends(table.columns, reading.source, first)
    roles = [Role("source", source), Role("target", target)]
    roles += [Role(f"target_{number}", name) for number, name in enumerate(others, 2)]
    unweighted = (reading.weight or "").lower() == "none" and reading.weight not in table.columns
    if not unweighted:
        roles.append(Role("weight", reading.weight))
    if timed and "timestamp" not in table.roles:
        roles.append(Role("timestamp", reading.timestamp))
    if reading.layer:
        roles.append(Role("layer", reading.layer))
    chosen = _by_name(table, roles) | table.roles
    conditions = {
        f"where_{number}": named_column(table, "where", name)
        for number, name in enumerate(reading.conditions, 1)
    }
    names = [plain(name) for name in table.columns]
    if timed and "timestamp" not in chosen and {"start", "end"} <= set(names):
        chosen |= {"timestamp": names.index("start"), "until": names.index("end")}
    if not table.named:
        _place_edge_columns(table, chosen, conditions.values(), timed, weighted=not unweighted)
    _require(table, chosen, ["source", "target", "timestamp"] if timed else ["source", "target"])
    chosen |= {role: at for role, at in _companions(table, chosen).items() if role not in chosen}
    if table.named and table.nodes is None:
        check_ends(table, chosen, reading)
    if table.named and not reading.weight and "weight" not in chosen:
        warn_of_unused_weights(table, [*chosen.values(), *conditions.values()])
    if reading.post_column:
        chosen |= _by_name(table, [Role("post_id", reading.post_column)])
        refuse_damaged_key(table, chosen["post_id"])
    elif not reading.post_id and (key := likely_post_key(table, chosen)) is not None:
        chosen["post_id"] = table.post_key = key
    return chosen | conditions


def named_column(table: RawTable, option: str, name: str) -> int:
    """The position of the column that an option names."""
    return _by_name(table, [Role(option, name)])[option]


def _paired_ends(
    columns: Sequence[str], source: str | None, target: str | None
) -> tuple[str | None, str | None]:
    """Complete the ends by a pair of usual names.

    Beside `Vertex 1` and `Vertex 2`, a column `Source` is something else, such as the app used.
    """
    written = {plain(column): column for column in reversed(columns)}
    for one, other in END_NAMES:
        fits = plain(source or one) == one and plain(target or other) == other
        if fits and one in written and other in written:
            return source or written[one], target or written[other]
    return source, target


def _companions(table: RawTable, chosen: dict[str, int]) -> dict[str, int]:
    """Columns that say more about the chosen ones."""
    free = {plain(name): at for at, name in enumerate(table.columns) if at not in chosen.values()}
    found = {}
    if table.directed is None or table.nodes is None:
        for name, values in (("directed", _TRUTH), ("type", _DIRECTION)):
            if name in free and mostly(table, free[name], values, share=1):
                found["type"] = free[name]
    if "visibility" in free and plain(table.columns[chosen["source"]]) in ("vertex1", "vertex2"):
        found["visibility"] = free["visibility"]
    if "timestamp" in chosen:
        timed = any(":" in value for value in table.sample(chosen["timestamp"]))
        if not timed and "time" in free and mostly(table, free["time"], _CLOCK):
            found["clock"] = free["time"]
        is_local = mostly(table, found.get("clock", chosen["timestamp"]), _LOCAL_TIME, share=1)
        if is_local and "timezone" in free and mostly(table, free["timezone"], _ZONE, share=1):
            found["zone"] = free["timezone"]
    return found


def node_columns(table: RawTable, request: Request) -> dict[str, int]:
    """The positions of `node_column` and, for labels, of `label_column` and any `side`."""
    if request.content == "labels" and len(table.columns) == 1 and table.unit != "node":
        raise InputError(
            f"{table.name} has only one column, but needs ids and their labels. Add a second "
            f"column, as in `ana,left`. If it has two, set {request.option('separator')}."
        )
    chosen = _by_name(table, request.roles)
    free = _free(table, chosen.values())
    missing = [role.option for role in request.roles if role.option not in chosen]
    sides = [at for at in free if plain(table.columns[at]) == "side"]
    if len(free) > len(missing) and sides and request.content == "labels":
        chosen["side"] = sides[0]
        free.remove(sides[0])
    # The columns that are left can only mean one thing, unless they are a graph's attributes.
    if (len(free) == len(missing) and table.unit != "node") or not table.named:
        chosen |= dict(zip(missing, free, strict=False))
    _require(table, chosen, [role.option for role in request.roles])
    if request.content == "labels" and request.roles[1].given is None:
        _refuse_display_names(table, chosen)
        if not table.named and len(free) > len(missing):
            raise InputError(
                f"{table.name} has {len(table.columns)} columns and no header. Give the number "
                "of the labels' column with `label_column`, or quote labels that hold a separator."
            )
    return chosen


def _refuse_display_names(table: RawTable, chosen: dict[str, int]) -> None:
    """In Gephi's and NodeXL's node tables, `Label` is the name on display, not the class."""
    node, label, *_ = (plain(table.columns[at]) for at in chosen.values())
    if node not in ("id", "vertex") or label != "label":
        return
    names = table.sample(chosen["label_column"])
    others = _free(table, chosen.values())
    classes = [
        table.columns[at] for at in others if 1 < len(set(table.sample(at)) - {""}) < len(names)
    ]
    filled = [name for name in names if name]
    if classes and (len(set(names)) == len(names) or not filled):
        fault = f"a label of its own, such as {filled[0]!r}" if filled else "a blank label"
        raise InputError(
            f"{table.name} gives every node {fault}. Name the column of classes, perhaps "
            f"{listing(classes)}, with `label_column`."
        )


def _by_name(table: RawTable, roles: Collection[Role]) -> dict[str, int]:
    chosen: dict[str, int] = {}
    for role in sorted(roles, key=lambda role: role.given is None):
        found, option = role.matches(table.columns), role.option.rstrip("_0123456789")
        if role.given is None:
            found = [at for at in found if at not in chosen.values()]
        elif not found:
            if not (role.given.isdecimal() and 1 <= int(role.given) <= len(table.columns)):
                raise _unknown_column(table, role.given, option)
            found = [int(role.given) - 1]
        if len(found) > 1:
            raise InputError(
                f"{table.name} has several columns named {table.columns[found[0]]!r}. Choose one "
                f"by its number ({' or '.join(str(at + 1) for at in found)}) with `{option}`."
            )
        if found and found[0] in chosen.values():
            other = next(name for name, at in chosen.items() if at == found[0])
            raise InputError(
                f"`{other}` and `{option}` both name the column {role.given!r} of "
                f"{table.name}. Choose two different columns."
            )
        if found:
            chosen[role.option] = found[0]
    return {role.option: chosen[role.option] for role in roles if role.option in chosen}


def _place_edge_columns(
    table: RawTable, chosen: dict[str, int], filters: Collection[int], timed: bool, weighted: bool
) -> None:
    """Without a header: source, target, and then a weight and a time, told apart by their looks."""
    by_option = "source" in chosen and "target" in chosen
    free = _free(table, chosen.values())
    for end in ("source", "target"):
        if end not in chosen and free:
            chosen[end] = free.pop(0)
    free = [at for at in free if at not in filters]
    if len(free) > 2 and not by_option:
        raise InputError(
            f"{table.name} has {len(table.columns)} columns and no header. If it is an edge list, "
            "give the numbers of its columns with `source`, `target` and `weight`. "
            + IF_ADJACENCY_LIST
        )
    times = [at for at in free if mostly(table, at, DATE) or mostly(table, at, EPOCH, share=1)]
    numbers = [at for at in free if at not in times and mostly(table, at, NUMBER)]
    if weighted and numbers and "weight" not in chosen and len(free) <= 2:
        chosen["weight"] = numbers.pop(0)
        if not by_option:
            warn_if_neighbours(table, chosen)
    if timed and (times or numbers):
        chosen.setdefault("timestamp", (times or numbers)[0])
    if weighted and "weight" not in chosen and (unread := [at for at in free if at not in times]):
        warn_of_unread_column(table, unread[0])


def _free(table: RawTable, taken: Collection[int]) -> list[int]:
    """The columns without a role, apart from empty ones and a row index without a name."""
    return [
        at
        for at, name in enumerate(table.columns)
        if at not in taken and (name if table.named else any(table.sample(at)))
    ]


def _require(table: RawTable, chosen: dict[str, int], options: list[str]) -> None:
    if missing := [option for option in options if option not in chosen]:
        roles = " or ".join(option.removesuffix("_column") for option in missing)
        raise _no_column(table, f"no {roles} column", missing)


def _unknown_column(table: RawTable, name: str, option: str) -> InputError:
    if fields := [column for column in table.columns if column.startswith(name + ".")]:
        return InputError(
            f"{table.name}: {name!r} holds records, with the fields {listing(fields, most=40)}. "
            f"Name one of them with `{option}`."
        )
    if option == "target" and set(name.split(",")) <= set(table.columns):
        return InputError(
            f"{table.name} has no column {name!r}. For several columns, give `target` as a list, "
            "or repeat the flag."
        )
    # Tables of posts have more columns than a message can list.
    near = difflib.get_close_matches(name, table.columns, n=1, cutoff=0.7) if table.named else []
    guess = f" (did you mean {near[0]!r}?)" if near else ""
    return _no_column(table, f"no column {name!r}{guess}", [option])


def _no_column(table: RawTable, lack: str, options: list[str]) -> InputError:
    seen = f"its columns are {listing(table.columns, most=40)}" if table.columns else "it is empty"
    if not table.named:
        first = [value for at in range(len(table.columns)) for value in table.sample(at)[:1]]
        seen = f"it has no header, so its columns go by number, and it begins {listing(first)}"
    names = " and ".join(f"`{option}`" for option in options)
    return InputError(f"{table.name} has {lack}; {seen}. Name the right one with {names}.")
