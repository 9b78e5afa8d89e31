"""Numbers and users' text as they stand in the page."""

import re

from markupsafe import Markup, escape

DASH = "–"


def percent(share: float | None, digits: int = 0) -> str:
    """`93%`. A share that is not quite none or all never reads as if it were."""
    if share is None:
        return DASH
    step = 10 ** -(digits + 2)
    if 0 < share < step / 2 or 1 - step / 2 <= share < 1 - 1e-12:
        return f"<{step:.{digits}%}" if share < 0.5 else f">{1 - step:.{digits}%}"
    return f"{share:.{digits}%}"


def decimal(value: float | None) -> str:
    """Two decimals, with a real minus sign."""
    return DASH if value is None else f"{value:z.2f}".replace("-", "−")


def signed(change: float) -> str:
    """The same with its sign."""
    return f"{change:+z.2f}".replace("-", "−")


def whole(value: float | None) -> str:
    """`12,500`."""
    return DASH if value is None else f"{value:,.0f}"


def with_code(message: str) -> Markup:
    """A message, with the settings that it names in backticks set as code."""
    return Markup(re.sub(r"`([\w. -]+)`", r"<code>\1</code>", str(escape(message))))


def shortened(text: str, most: int) -> str:
    """Text cut in the middle, since long names often differ only at the end."""
    return text if len(text) <= most else f"{text[: most - 9]}…{text[-8:]}"


def interval(low: float | None, high: float | None, digits: int = 0) -> str:
    """`55% to 69%`."""
    return DASH if low is None else f"{percent(low, digits)} to {percent(high, digits)}"


def points(change: float | None) -> str:
    """A change of a share in percentage points, with its sign."""
    return DASH if change is None else f"{100 * change:+z.1f}".replace("-", "−")
