"""What a new study chooses for itself, whatever the library's defaults are."""

from typing import Any

from glp_pipeline.settings.propagation import RECOMMENDED_METHOD


def with_recommended(sections: dict[str, Any]) -> dict[str, Any]:
    """The sections of a study file that describe its data, and those that `glp init` adds."""
    propagation: dict[str, Any] = {"method": RECOMMENDED_METHOD, "alpha": 0.85}
    if sections.get("slices", {}).get("every", "whole") != "whole":
        return {"propagation": propagation, "linked": {"monitoring": False}, **sections}
    if sections["edges"].get("directed") or sections.get("graph", {}).get("project") == "temporal":
        # Usually the most accurate, since it uses every edge.
        propagation["directions"] = ["out", "in", "undirected"]
    return {"propagation": propagation, **sections}
