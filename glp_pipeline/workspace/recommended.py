"""What a new study chooses for itself, whatever the library's defaults are."""

from typing import Any

from glp_pipeline.settings.propagation import RECOMMENDED_METHOD


def with_recommended(sections: dict[str, Any]) -> dict[str, Any]:
    """The sections of a study file that describe its data, and those that `glp init` adds."""
    return {"propagation": {"method": RECOMMENDED_METHOD, "alpha": 0.85}, **sections}
