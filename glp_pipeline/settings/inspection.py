"""The options of `glp inspect`."""

from typing import Any

from pydantic import create_model

from glp_pipeline.settings.base import Settings
from glp_pipeline.settings.reading import EdgeReading

_FORM = (
    "separator",
    "encoding",
    "header",
    "sheet",
    "skip_broken_lines",
    "day_first",
    "time_format",
)
_FIELDS: dict[str, Any] = {
    key: (field.annotation, field)
    for key, field in EdgeReading.model_fields.items()
    if key in _FORM
}
# Those options for edges that say how a file is written, and not which network to take from it.
FileForm = create_model("FileForm", __base__=Settings, **_FIELDS)
