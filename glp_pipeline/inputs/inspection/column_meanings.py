"""Which columns of a table of posts may hold the author, and what a post points to.

A column's name proposes it, and its values must bear that out. The words are in `platforms`.
"""

import re
from collections.abc import Sequence

import polars as pl

from glp_pipeline.inputs.inspection.columns import Profile, words_of
from glp_pipeline.inputs.posts import platforms
from glp_pipeline.inputs.posts.platforms import ASIDE, HANDLES, HASHTAGS, IDS, NAMES, PEOPLE
from glp_pipeline.inputs.request import plain

_HANDLE, _PERSON, _ID, _NAME = range(4)  # ways to name an account, the best first
_MOST_KINDS = 6
_LEAST_AUTHORS = 4
_NEARLY_ALL = 0.9


def relations_of(column: Profile) -> list[str]:
    """`retweets`, `mentions` and so on, if its name says so. Two mean a step beyond the post."""
    named, vague = (
        [relation for relation, words in relations.items() if _says(column.words, words)]
        for relations in (platforms.RELATIONS, platforms.VAGUE_RELATIONS)
    )
    return named or vague


def names_an_author(cell: str) -> bool:
    """Whether a cell reads as the header of a column of accounts, such as `user_name`."""
    words = words_of(cell)
    known = {*PEOPLE, *HANDLES, *NAMES, *IDS, "screen"}
    return bool(words and re.fullmatch(r"[^\W\d][^\d@#]*", cell)) and known.issuperset(words)


def post_columns(columns: Sequence[Profile]) -> Sequence[Profile]:
    """All columns; or if each row is a page of posts, as twarc stores them, those of its list."""
    accounts = _own_accounts(columns)
    if not accounts or not all(c.holds_lists and "." in c.name for c in accounts):
        return columns
    posts = accounts[0].name.partition(".")[0] + "."
    return [column for column in columns if column.name.startswith(posts)]


def author_columns(columns: Sequence[Profile]) -> list[Profile]:
    """The columns that are named like a post's author and behave like one, the likeliest first."""
    named = _own_accounts(columns)
    named = [column for column in named if not column.holds_lists] or named
    # Every post has an author. An account that few posts name is something else.
    posts = max((c.filled for c in columns if c.kind == "text"), default=0)
    named = [column for column in named if 2 * column.filled >= posts]
    fullest = max((column.filled for column in named), default=0)
    full = [c for c in named if c.filled >= _NEARLY_ALL * fullest and len(c.distinct) > 1]
    # Where authors write several posts, an id that never repeats is the post's.
    if any(len(column.distinct) < _NEARLY_ALL * len(column.values) for column in full):
        named = [column for column in named if column.repeats or _account_rank(column) != _ID]

    def rank(column: Profile) -> tuple[int | None, ...]:
        lacks_server = column.words[-1] != HANDLES[0]
        # In a table of comments, more accounts comment than are commented on.
        ties = (column.name.count("."), lacks_server, -len(column.distinct))
        return column not in full, _account_rank(column), *ties

    return sorted(named, key=rank)


def unnamed_author(columns: Sequence[Profile]) -> Profile | None:
    """Where no name tells, the first column of ids that repeat or that another column has too."""
    ids = [column for column in columns if _holds_ids(column) and len(column.distinct) > 1]
    has_text = any(column.kind == "text" for column in columns)
    for column in ids:
        is_key = plain(column.name.rpartition(".")[2]) in platforms.POST_KEYS
        is_target = relations_of(column) and not _says(column.words, platforms.INWARD)
        if is_key or is_target or platforms.TRAITS & set(column.words):
            continue
        # Among the many fields of a post, some number or inner field always repeats.
        if has_text and (column.kind == "number" or "." in column.name or column.holds_lists):
            continue
        # And a column with a handful of values sorts the posts into kinds.
        is_handful = len(column.distinct) < max(_LEAST_AUTHORS, len(column.values) ** 0.5 / 2)
        if has_text and is_handful and column.position:
            continue
        others = [other for other in ids if other is not column]
        if column.repeats or (not has_text and any(_shared_ids(others, column))):
            return column
    return None


def related_accounts(
    columns: Sequence[Profile], authors: Sequence[Profile]
) -> dict[str, list[tuple[Profile, Profile]]]:
    """By relation, the columns of its source and its target, the likeliest pair first."""
    titles = (*platforms.RELATIONS, *platforms.VAGUE_RELATIONS)
    pairs: dict[str, list[tuple[Profile, Profile]]] = {title: [] for title in titles}
    keys = [c for c in columns if plain(c.name) in platforms.POST_KEYS and c not in authors]
    for other in filter(_holds_ids, columns):
        relations = relations_of(other)
        if other is authors[0] or relations[1:] or (not relations and other.kind == "number"):
            continue
        if other in authors:  # it may be the account that a comment was made to
            if _account_rank(other) == _account_rank(authors[0]) and _shared_ids(authors, other)[0]:
                pairs[other.name] = [(authors[0], other)]
            continue
        # The two must be the same kind of id, which shows in values that both hold, or in looks.
        shared = _shared_ids(authors, other)
        alike = [author for author in authors if author.id_form == other.id_form]
        is_named = relations or (other.holds_lists and _account_rank(other) is not None)
        if any(shared) and (is_named or 2 * max(shared) > len(other.as_ids)):
            found = [authors[shared.index(max(shared))]]
        elif relations and not any(_shared_ids(keys, other)):
            found = [author for author in alike if _is_named_alike(author, other)]
            found = found or (alike if _is_bare_relation(other) else [])
        else:
            continue
        for author in found[:1]:
            pairs.setdefault(next(iter(relations), other.name), []).append((author, other))
    for some in pairs.values():
        some.sort(
            key=lambda pair: (
                authors.index(pair[0]),
                _account_rank(pair[1]) == _NAME,
                pair[1].name.count("."),
            )
        )
        some[:] = [(b, a) if _says(b.words, platforms.INWARD) else (a, b) for a, b in some]
    return pairs


def post_contents(columns: Sequence[Profile], kind: str) -> list[Profile]:
    """The columns of text or of links that belong to the post itself."""
    return [c for c in columns if c.kind == kind and is_about_post(c)]


def own_texts(columns: Sequence[Profile]) -> list[Profile]:
    """What the author wrote: the fullest column of text, and any title beside it."""
    texts = [c for c in post_contents(columns, "text") if not HASHTAGS & set(c.words)]
    texts.sort(key=lambda column: -column.distinct.str.len_bytes().sum())
    others = (c for c in texts[1:] if c.words and c.words[-1] in platforms.PARTS_OF_POST)
    return [
        *texts[:1],
        *(column for column in others if column.name.count(".") <= texts[0].name.count(".")),
    ]


def profile_texts(columns: Sequence[Profile]) -> list[Profile]:
    """The columns in which authors describe themselves."""
    return [
        column
        for column in columns
        if column.kind == "text"
        and column.words
        and column.words[-1] in platforms.SELF_DESCRIPTIONS
        if (PEOPLE & set(column.words) or column.words == ["bio"]) and not relations_of(column)
        if not column.holds_lists
    ]


def hashtag_columns(columns: Sequence[Profile]) -> list[Profile]:
    """The columns that list a post's hashtags."""
    lists = [c for c in columns if c.kind in ("names", "text") and HASHTAGS & set(c.words)]
    last_words = {*HASHTAGS, "text", "title", "name", "tweet"}
    return [c for c in lists if is_about_post(c) and c.words[-1] in last_words]


def place_columns(columns: Sequence[Profile]) -> list[Profile]:
    """The columns that say where a post was made, such as its subreddit."""
    return [c for c in columns if c.kind == "names" and plain(c.name) in platforms.PLACES]


def may_be_item(column: Profile) -> bool:
    """Whether a column of a table of posts may hold something that accounts have in common."""
    is_trait = platforms.TRAITS & set(column.words) or not is_about_post(column)
    is_key = plain(column.name) in platforms.POST_KEYS
    return column.repeats and _holds_ids(column) and not (is_trait or is_key)


def kinds_of(target: Profile, columns: Sequence[Profile]) -> Profile | None:
    """The column beside `target` that tells a few kinds of edge apart, if there is one."""
    record = target.name.partition(".")[0] + "." if "." in target.name else ""
    for column in columns:
        name = column.name.removeprefix(record)
        is_named = plain(name) in platforms.KINDS or name.isdecimal()
        are_few = column.kind == "names" and 1 < len(column.distinct) <= _MOST_KINDS
        if column.name.startswith(record) and is_named and are_few and column is not target:
            # Gephi's column `Type` holds the direction.
            return None if "directed" in column.as_ids else column
    return None


def is_about_post(column: Profile) -> bool:
    """Whether its name points to neither an account, another post, nor the collecting."""
    return not set(column.words) & (ASIDE | PEOPLE) and not relations_of(column)


def _says(words: Sequence[str], pattern: str) -> bool:
    return bool(re.search(rf"\b(?:{pattern})\b", " ".join(words)))


def _holds_ids(column: Profile) -> bool:
    other_things = ASIDE | platforms.COUNTS | HASHTAGS
    return column.kind in ("names", "number") and not set(column.words) & other_things


def _own_accounts(columns: Sequence[Profile]) -> list[Profile]:
    own = (column for column in columns if _holds_ids(column) and not relations_of(column))
    return [column for column in own if _account_rank(column) is not None]


def _account_rank(column: Profile) -> int | None:
    """In which way its name says that it holds accounts; None if it does not."""
    words, field = column.words, words_of(column.name.rpartition(".")[2])
    if any("".join(field[-size:]).removesuffix("s") in HANDLES for size in (1, 2)):
        has_spaces = 2 * column.distinct.str.contains(" ").sum() > len(column.distinct)
        return _NAME if has_spaces and not relations_of(column) else _HANDLE
    if words and words[-1] in PEOPLE:
        return _PERSON
    ending = "".join(word for word in field if word not in PEOPLE and not _is_relation(word))
    if ending in IDS and (PEOPLE & set(words) or column.id_form == "codes"):
        return _ID
    return _NAME if ending in NAMES and (PEOPLE & set(words) or relations_of(column)) else None


def _is_relation(word: str) -> bool:
    patterns = ("in", *platforms.RELATIONS.values(), *platforms.VAGUE_RELATIONS.values())
    return _says([word], "|".join(patterns))


def _is_bare_relation(column: Profile) -> bool:
    """Whether it is called just `retweeted` or the like, and holds neither prose nor yes and no."""
    is_flag = column.as_ids.is_in(["yes", "no", "true", "false"]).all()
    has_spaces = column.as_ids.str.contains(" ").any()
    return column.kind == "names" and _is_relation(column.words[-1]) and not (is_flag or has_spaces)


def _is_named_alike(author: Profile, target: Profile) -> bool:
    """Whether both are handles, both ids or both names, going by what they are called."""
    ranks = {_account_rank(author), _account_rank(target)}
    return None not in ranks and (len(ranks) == 1 or ranks == {_HANDLE, _PERSON})


def _shared_ids(authors: Sequence[Profile], target: Profile) -> list[int]:
    """How many ids of each column of authors the target holds, alone or joined to others."""
    part = r"[^|,;]+" if _account_rank(target) == _NAME else r"[^|,; @]+"
    parts = target.as_ids.str.extract_all(part).explode()
    held = pl.concat([target.as_ids, parts]).implode()
    return [int(author.as_ids.is_in(held).sum()) for author in authors]
