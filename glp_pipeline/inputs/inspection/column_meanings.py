"""Which columns of a table of posts hold the author, the time, and what a post points to.

The words are those of the exports of twarc, minet, 4CAT, Zeeschuimer, CrowdTangle, NodeXL, rtweet,
Telegram, Reddit and Bluesky. They only order the suggestions, each of which is then tried out.
"""

import re
from collections.abc import Sequence

import polars as pl

from glp_pipeline.inputs.inspection.columns import Profile, words_of
from glp_pipeline.inputs.request import plain

# A word that starts in one of these ways says how a post relates to another account.
_RELATIONS = {
    "retweets": ("retweet", "rt", "repost", "reblog", "reshare"),
    "quotes": ("quot",),
    "replies": ("repl", "to", "parent"),
    "mentions": ("mention", "tagged"),
    "forwards": ("forward", "fwd"),
    "references": ("referenced", "subject"),
}
_PEOPLE = {"author", "user", "account", "from", "sender", "owner", "creator", "poster", "page"}
_HANDLES = ("screenname", "username", "handle", "uniqueid", "acct", "did")
_NAMES = ("name", "names", "nickname", "fullname", "fullnames")
_IDS = ("id", "ids", "idstr", "userid", "restid")
# Columns about a profile, a picture or the collecting of the data, and not about the post.
_ASIDE = {
    *("description", "bio", "signature", "profile", "avatar", "image", "images", "thumbnail"),
    *("cover", "media", "photo", "banner", "music", "permalink", "source", "flair", "location"),
    *("collected", "collection", "retrieved", "edited", "updated", "joined", "pinned", "twarc"),
}
_COUNTS = {"count", "counts", "num", "metrics", "followers", "likes", "score", "indices"}
_HASHTAGS = {"hashtag", "hashtags", "tags", "challenges"}
_PLACES = ("subreddit", "channel", "group", "forum", "board", "community", "domain", "domains")
_TIMES = ("created", "timestamp", "datetime", "date", "time")
_KINDS = ("type", "kind", "relationship", "relation")
_MOST_KINDS = 6


def relation_of(column: Profile) -> str | None:
    """`retweets`, `mentions` and so on, if the column's name says so."""
    for word in column.words:
        for relation, stems in _RELATIONS.items():
            if any(word == stem or (len(stem) > 2 and word.startswith(stem)) for stem in stems):
                return relation
    return None


def names_an_author(cell: str) -> bool:
    """Whether a cell reads as the header of a column of accounts, such as `user_name`."""
    is_plain = re.fullmatch(r"[A-Za-z][A-Za-z_. ]*", cell)
    known = {*_PEOPLE, *_HANDLES, *_NAMES, *_IDS, "screen"}
    return bool(is_plain) and known.issuperset(words_of(cell))


def post_columns(columns: Sequence[Profile]) -> Sequence[Profile]:
    """All columns; or if each row is a page of posts, as twarc stores them, those of its list."""
    accounts = [
        c for c in columns if _holds_ids(c) and not relation_of(c) and _account_rank(c) is not None
    ]
    if not accounts or not all(c.holds_lists and "." in c.name for c in accounts):
        return columns
    posts = accounts[0].name.partition(".")[0] + "."
    return [column for column in columns if column.name.startswith(posts)]


def author_columns(columns: Sequence[Profile]) -> list[Profile]:
    """The columns that may say who wrote a post, the likeliest first."""
    own = [c for c in columns if _holds_ids(c) and not relation_of(c)]
    own = [column for column in own if not column.holds_lists] or own
    named = [c for c in own if _account_rank(c) is not None]
    fullest = max((column.filled for column in named), default=0)
    named.sort(key=lambda c: (c.filled < 0.9 * fullest, _account_rank(c), c.name.count(".")))
    return named or [column for column in own if column.name][:1]


def related_accounts(
    columns: Sequence[Profile], authors: Sequence[Profile]
) -> dict[str, list[tuple[Profile, Profile]]]:
    """By relation, the pairs of a column of authors and one of accounts, the likeliest first."""
    pairs: dict[str, list[tuple[Profile, Profile]]] = {relation: [] for relation in _RELATIONS}
    for target in filter(_holds_ids, columns):
        relation = relation_of(target)
        if target in authors or (relation is None and target.kind == "number"):
            continue
        # The two must be the same kind of id, which shows in values that both hold.
        shared = _shared_ids(authors, target)
        if any(shared) and (relation or 2 * max(shared) > len(target.as_ids)):
            source = authors[shared.index(max(shared))]
        elif relation and (alike := [w for w in authors if _is_named_alike(w, target)]):
            source = alike[0]
        elif relation and _is_bare_relation(target):
            source = authors[0]
        else:
            continue
        if not _is_copy(source, target):
            pairs.setdefault(relation or target.name, []).append((source, target))
    for found in pairs.values():
        found.sort(key=lambda pair: (authors.index(pair[0]), pair[1].name.count(".")))
    return pairs


def post_contents(columns: Sequence[Profile], kind: str) -> list[Profile]:
    """The columns of text or of links that belong to the post itself."""
    return [c for c in columns if c.kind == kind and _is_about_post(c)]


def hashtag_columns(columns: Sequence[Profile]) -> list[Profile]:
    """The columns that list a post's hashtags."""
    lists = [c for c in columns if c.kind in ("names", "text") and _HASHTAGS & set(c.words)]
    last_words = {*_HASHTAGS, "tag", "text", "title", "name", "tweet"}
    return [c for c in lists if _is_about_post(c) and c.words[-1] in last_words]


def place_columns(columns: Sequence[Profile]) -> list[Profile]:
    """The columns that say where a post was made, such as its subreddit."""
    return [c for c in columns if c.kind == "names" and plain(c.name) in _PLACES]


def kinds_of(target: Profile, columns: Sequence[Profile]) -> Profile | None:
    """The column beside `target` that tells a few kinds of edge apart, if there is one."""
    record = target.name.partition(".")[0] + "." if "." in target.name else ""
    for column in columns:
        name = column.name.removeprefix(record)
        is_named = plain(name) in _KINDS or name.isdecimal()
        are_few = column.kind == "names" and 1 < len(column.distinct) <= _MOST_KINDS
        if column.name.startswith(record) and is_named and are_few and column is not target:
            # Gephi's column `Type` holds the direction.
            return None if "directed" in column.as_ids else column
    return None


def time_column(columns: Sequence[Profile]) -> Profile | None:
    """The column that says when a post was made."""

    def rank(column: Profile) -> tuple[bool, int, int, int]:
        name = plain(column.name)
        word = next((at for at, word in enumerate(_TIMES) if word in name), len(_TIMES))
        return not _is_about_post(column), -column.filled, word, column.name.count(".")

    return min((column for column in columns if column.kind == "time"), key=rank, default=None)


def _holds_ids(column: Profile) -> bool:
    words = set(column.words)
    return column.kind in ("names", "number") and not words & (_ASIDE | _COUNTS | _HASHTAGS)


def _is_about_post(column: Profile) -> bool:
    return not set(column.words) & (_ASIDE | _PEOPLE) and not relation_of(column)


def _account_rank(column: Profile) -> int | None:
    """0 for a handle, then a bare `author`, an id and a display name; None if it is no account."""
    words = column.words
    if any("".join(words[-size:]).removesuffix("s") in _HANDLES for size in (1, 2)):
        return 0
    if words and words[-1] in _PEOPLE:
        return 1
    field = words_of(column.name.rpartition(".")[2])
    ending = "".join(word for word in field if word not in _PEOPLE and not _is_relation(word))
    if not _PEOPLE & set(words) and not relation_of(column):
        return None
    return 2 if ending in _IDS and _PEOPLE & set(words) else 3 if ending in _NAMES else None


def _is_relation(word: str) -> bool:
    return word == "in" or word.startswith(tuple(stem for s in _RELATIONS.values() for stem in s))


def _is_bare_relation(column: Profile) -> bool:
    """Whether it is called just `retweeted` or the like, and holds neither prose nor yes and no."""
    is_flag = column.as_ids.is_in(["yes", "no", "true", "false"]).all()
    has_spaces = column.as_ids.str.contains(" ").any()
    return column.kind == "names" and _is_relation(column.words[-1]) and not (is_flag or has_spaces)


def _is_named_alike(author: Profile, target: Profile) -> bool:
    """Whether both are handles, both ids or both names, going by what they are called."""
    ranks = {_account_rank(author), _account_rank(target)}
    return None not in ranks and author.kind == target.kind and (len(ranks) == 1 or ranks == {0, 1})


def _shared_ids(authors: Sequence[Profile], target: Profile) -> list[int]:
    """How many ids of each column of authors the target holds, alone or joined to others."""
    parts = target.as_ids.str.extract_all(r"[^|,; @]+").explode()
    held = pl.concat([target.as_ids, parts]).implode()
    return [int(author.as_ids.is_in(held).sum()) for author in authors]


def _is_copy(source: Profile, target: Profile) -> bool:
    """Whether the target mostly repeats the author of its own row."""
    both = source.values.join(target.values, "line")
    same = both["value"].str.to_lowercase() == both["value_right"].str.to_lowercase()
    return 2 * same.sum() > len(both)
