"""Guided label propagation for social networks.

Only the names below are public. They load on first use, so that `glp --help` stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from glp_pipeline.errors import GlpWarning, InputError

if TYPE_CHECKING:
    from glp_pipeline.communities.api import detect_communities, modularity, modularity_gain
    from glp_pipeline.evaluation.audit.auditor import audit_seeds
    from glp_pipeline.evaluation.validation import validate_glp
    from glp_pipeline.network.build import build_graph
    from glp_pipeline.network.graph import Graph
    from glp_pipeline.propagation.api import guided_label_propagation, propagate_directions
    from glp_pipeline.propagation.explain.node import explain_node

__version__ = "0.1.0"

_HOMES = {
    "Graph": "network.graph",
    "audit_seeds": "evaluation.audit.auditor",
    "build_graph": "network.build",
    "detect_communities": "communities.api",
    "explain_node": "propagation.explain.node",
    "guided_label_propagation": "propagation.api",
    "modularity": "communities.api",
    "modularity_gain": "communities.api",
    "propagate_directions": "propagation.api",
    "validate_glp": "evaluation.validation",
}

__all__ = [
    "GlpWarning",
    "Graph",
    "InputError",
    "audit_seeds",
    "build_graph",
    "detect_communities",
    "explain_node",
    "guided_label_propagation",
    "modularity",
    "modularity_gain",
    "propagate_directions",
    "validate_glp",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
