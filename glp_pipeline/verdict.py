"""The one rule by which a figure becomes a finding."""

from enum import StrEnum


class Verdict(StrEnum):
    """What the evidence says about an effect, such as a lead, a divide or a drift."""

    FOUND = "found"
    ABSENT = "absent"
    CANNOT_TELL = "cannot tell"

    @classmethod
    def of(cls, effect: float | None, margin: float, least: float) -> "Verdict":
        """Judge an effect that chance could move by `margin`, and that matters from `least` on.

        It is absent only if it would still not matter with the whole margin added. An effect that
        is merely within its margin may well be there.
        """
        if effect is None:
            return cls.CANNOT_TELL
        if effect >= least and effect > margin:
            return cls.FOUND
        return cls.ABSENT if effect + margin < least else cls.CANNOT_TELL
