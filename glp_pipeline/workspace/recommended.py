"""What a new study chooses for itself, whatever the library's defaults are."""

from typing import Any

from glp_pipeline.settings.propagation import RECOMMENDED_METHOD


def with_recommended(sections: dict[str, Any]) -> dict[str, Any]:
    """The sections of a study file that describe its data, and those that `glp init` adds."""
    propagation: dict[str, Any] = {"method": RECOMMENDED_METHOD, "alpha": 0.85, "outside": "auto"}
    added: dict[str, Any] = {
        "propagation": propagation,
        # Either would take longer than the scores themselves. `glp validate` and `glp audit` look
        # at any slice on demand.
        "validation": {"compare_methods": False},
        "audit": {"scope": "focus"},
    }
    has_layers = "layers" in sections["edges"]
    if has_layers:  # items and words have no direction, so `out` and `in` would differ little
        propagation["directions"] = ["undirected"]
    # Not for `cuts`: over two or three periods, the linked fit can hide a change between them.
    if sections.get("slices", {}).get("every", "whole") != "whole":
        added["linked"] = {"monitoring": "schedule" in sections.get("automation", {})}
    elif not has_layers and (
        sections["edges"].get("directed") or sections.get("graph", {}).get("project") == "temporal"
    ):
        # Usually the most accurate, since it uses every edge.
        propagation["directions"] = ["out", "in", "undirected"]
    return added | sections
