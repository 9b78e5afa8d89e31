"""Paths of keys into nested records. A path reaches through any list on its way."""

from collections import Counter
from collections.abc import Sequence

from glp_pipeline.inputs.ids.cleaning import tidy

KeyPath = tuple[str, ...]


def dotted(path: KeyPath) -> str:
    """The name of a path's column."""
    return tidy(".".join(map(str, path)))


def shared_prefixes(paths: Sequence[KeyPath]) -> list[KeyPath]:
    """The prefixes that several paths pass through, outermost first.

    A list at such a prefix gives one row for each entry, so that the fields of an entry stay
    together: the `type` of a referenced tweet with its `author`.
    """
    counts = Counter(path[:size] for path in set(paths) for size in range(1, len(path)))
    return sorted((prefix for prefix, count in counts.items() if count > 1), key=_outermost_first)


def _outermost_first(path: KeyPath) -> tuple[int, str]:
    return len(path), dotted(path)
