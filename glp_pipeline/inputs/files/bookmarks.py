"""Going on in a text that has grown, without parsing its start again.

A text is parsed in chunks whose ends do not depend on what follows. A bookmark lies before the last
chunk, so going on from it gives exactly the batches that a reading from the start would give.
"""

from dataclasses import dataclass
from typing import Any

# What a reading knew at a point, as JSON values: `chunks` before it, their `sha256`, and the state
# of the `text` and of its `format`.
Mark = dict[str, Any]


class Rewritten(Exception):  # no error: the text is then read from its start
    """The text before a bookmark is not what it was."""


@dataclass
class Bookmark:
    """Set `start` before asking for a table's batches. `end` is set before the last chunk's."""

    is_possible: bool = False  # whether the format is one that can go on
    is_wanted: bool = False
    start: Mark | None = None
    end: Mark | None = None

    def format_state(self, **fresh: Any) -> dict[str, Any]:
        """What the format knew at the `start`, or else these values."""
        return dict(self.start["format"]) if self.start else fresh
