"""Choosing the column for each role: by option, by its usual names, or by position."""

import difflib
import re
from collections.abc import Collection

from glp_pipeline.errors import InputError, Notice, listing
from glp_pipeline.inputs.raw import RawTable
from glp_pipeline.inputs.request import WEIGHT_LIKE, Request, Role, plain
from glp_pipeline.settings.reading import EdgeReading

NUMBER = re.compile(r"[-+]?(\d[\d.,]*|[.,]\d+)([eE][-+]?\d+)?")
DATE = re.compile(r"\d{1,4}[-/.]\w{1,3}[-/.]\d{2,4}(\b|T).*|.*\d:\d\d.*")
# Seconds or milliseconds from 1995 to 2033: no count of anything is that large on every row.
_EPOCH = re.compile(r"([89]\d{8}|1\d{9})(\d{3}|\.\d+)?")
_CLOCK = re.compile(r"\d{1,2}:\d\d.*")
_DIRECTION = re.compile(r"directed|undirected|mutual", re.IGNORECASE)


def edge_columns(table: RawTable, reading: EdgeReading, timed: bool) -> dict[str, int]:
    """The positions of `source` and `target`, and of those other roles that are to be read.

    Further targets are `target_2` and so on, and the columns of `where` are `where_1` and so on.
    `clock` is a time of day that is kept apart from its date; `type` is Gephi's direction.
    """
    first, *others = reading.targets or [None]
    roles = [Role("source", reading.source), Role("target", first)]
    roles += [Role(f"target_{number}", name) for number, name in enumerate(others, 2)]
    unweighted = (reading.weight or "").lower() == "none" and reading.weight not in table.columns
    if not unweighted:
        roles.append(Role("weight", reading.weight))
    if timed:
        roles.append(Role("timestamp", reading.timestamp))
    chosen = _by_name(table, roles)
    for number, name in enumerate(reading.conditions, 1):
        chosen[f"where_{number}"] = _by_name(table, [Role("where", name)])["where"]
    if not table.named:
        _place_edge_columns(table, chosen, timed, weighted=not unweighted)
    _require(table, chosen, ["source", "target", "timestamp"] if timed else ["source", "target"])
    for at, name in enumerate(map(plain, table.columns)):
        if any(at == used and not role.startswith("where") for role, used in chosen.items()):
            continue
        if name == "type" and _mostly(table, at, _DIRECTION, share=1):
            chosen["type"] = at
        elif name == "time" and timed and _mostly(table, at, _CLOCK):
            if not any(":" in value for value in table.sample(chosen["timestamp"])):
                chosen["clock"] = at
        elif name in WEIGHT_LIKE and not reading.weight and "weight" not in chosen:
            table.warnings.append(
                Notice(
                    "unused_weight_column",
                    f"{table.name}: every row counts as 1. If the column {table.columns[at]!r} "
                    "holds weights, name it with `weight`; if not, set `weight` to none.",
                    file=table.name,
                    column=table.columns[at],
                )
            )
    return chosen


def node_columns(table: RawTable, request: Request) -> dict[str, int]:
    """The positions of `node_column` and, for labels, of `label_column` and any `side`."""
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
    """In Gephi's node table, `Label` is each node's own name and the class is another column."""
    if [plain(table.columns[at]) for at in chosen.values()] != ["id", "label"]:
        return
    names = table.sample(chosen["label_column"])
    others = _free(table, chosen.values())
    classes = [table.columns[at] for at in others if 1 < len(set(table.sample(at))) < len(names)]
    if classes and len(set(names)) == len(names):
        raise InputError(
            f"{table.name} gives every node a label of its own, such as {names[0]!r}. Name the "
            f"column of classes, perhaps {listing(classes)}, with `label_column`."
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
    table: RawTable, chosen: dict[str, int], timed: bool, weighted: bool
) -> None:
    """Without a header: source, target, and then a weight and a time, told apart by their looks."""
    by_option = "source" in chosen and "target" in chosen
    free = _free(table, chosen.values())
    for end in ("source", "target"):
        if end not in chosen and free:
            chosen[end] = free.pop(0)
    if len(free) > 2 and not by_option:
        raise InputError(
            f"{table.name} has {len(table.columns)} columns and no header. If it is an edge list, "
            "give the numbers of its columns with `source`, `target` and `weight`."
        )
    times = [at for at in free if _mostly(table, at, DATE) or _mostly(table, at, _EPOCH, share=1)]
    numbers = [at for at in free if at not in times and _mostly(table, at, NUMBER)]
    if weighted and numbers and "weight" not in chosen and len(free) <= 2:
        chosen["weight"] = numbers.pop(0)
    if timed and (times or numbers):
        chosen.setdefault("timestamp", (times or numbers)[0])
    if weighted and "weight" not in chosen and (unread := [at for at in free if at not in times]):
        table.warnings.append(
            Notice(
                "unread_column",
                f"{table.name} has no header, and column {unread[0] + 1} was not read. If it holds "
                "weights, give its number with `weight`; if not, set `weight` to none.",
                file=table.name,
                column=unread[0] + 1,
            )
        )


def _free(table: RawTable, taken: Collection[int]) -> list[int]:
    """The columns without a role, apart from empty ones and a row index without a name."""
    return [
        at
        for at, name in enumerate(table.columns)
        if at not in taken and (name if table.named else any(table.sample(at)))
    ]


def _mostly(table: RawTable, at: int, pattern: re.Pattern[str], share: float = 0.5) -> bool:
    values = [value for value in table.sample(at) if value]
    return bool(values) and sum(bool(pattern.fullmatch(v)) for v in values) >= share * len(values)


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
