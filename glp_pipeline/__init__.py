"""Guided label propagation for social networks.

`build_graph` reads a network, and `guided_label_propagation` gives every node a probability for
each label. `validate_glp`, `audit_seeds` and `explain_node` tell how far to trust that, and
`detect_communities` finds the groups that the network has by itself. `open_study` reads the
results of a study that `glp run` has computed.

Only the names in `__all__` are public. They load on first use, so that `glp --help` stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from glp_pipeline.compute.forks import watch_forks
from glp_pipeline.errors import GlpWarning, InputError

if TYPE_CHECKING:
    from glp_pipeline.communities.api import detect_communities, modularity, modularity_gain
    from glp_pipeline.communities.detection import Communities
    from glp_pipeline.evaluation.audit.auditor import SeedAudit, audit_seeds
    from glp_pipeline.evaluation.sampling.api import draw_sample, evaluate_sample
    from glp_pipeline.evaluation.sampling.design import Sample
    from glp_pipeline.evaluation.sampling.estimates import SampleEstimates
    from glp_pipeline.evaluation.validation import validate_glp
    from glp_pipeline.evaluation.validation_figures import ValidationFigures
    from glp_pipeline.network.build import build_graph
    from glp_pipeline.network.graph import Graph
    from glp_pipeline.orchestration.repository import build_definitions
    from glp_pipeline.pipeline.study_results import StudyResults, open_study
    from glp_pipeline.propagation.api import guided_label_propagation, propagate_directions
    from glp_pipeline.propagation.explain.node import Explanation, explain_node
    from glp_pipeline.propagation.linked.api import LinkedLabels, propagate_over_time
    from glp_pipeline.propagation.score_table import Propagation
    from glp_pipeline.reporting.export.coding_sheet import write_sample

__version__ = "0.2.0"

watch_forks()

_HOMES = {
    "Communities": "communities.detection",
    "Explanation": "propagation.explain.node",
    "Graph": "network.graph",
    "LinkedLabels": "propagation.linked.api",
    "Propagation": "propagation.score_table",
    "Sample": "evaluation.sampling.design",
    "SampleEstimates": "evaluation.sampling.estimates",
    "SeedAudit": "evaluation.audit.auditor",
    "StudyResults": "pipeline.study_results",
    "ValidationFigures": "evaluation.validation_figures",
    "audit_seeds": "evaluation.audit.auditor",
    "build_definitions": "orchestration.repository",
    "build_graph": "network.build",
    "detect_communities": "communities.api",
    "draw_sample": "evaluation.sampling.api",
    "evaluate_sample": "evaluation.sampling.api",
    "explain_node": "propagation.explain.node",
    "guided_label_propagation": "propagation.api",
    "modularity": "communities.api",
    "modularity_gain": "communities.api",
    "open_study": "pipeline.study_results",
    "propagate_directions": "propagation.api",
    "propagate_over_time": "propagation.linked.api",
    "validate_glp": "evaluation.validation",
    "write_sample": "reporting.export.coding_sheet",
}

__all__ = [
    "Communities",
    "Explanation",
    "GlpWarning",
    "Graph",
    "InputError",
    "LinkedLabels",
    "Propagation",
    "Sample",
    "SampleEstimates",
    "SeedAudit",
    "StudyResults",
    "ValidationFigures",
    "audit_seeds",
    "build_definitions",
    "build_graph",
    "detect_communities",
    "draw_sample",
    "evaluate_sample",
    "explain_node",
    "guided_label_propagation",
    "modularity",
    "modularity_gain",
    "open_study",
    "propagate_directions",
    "propagate_over_time",
    "validate_glp",
    "write_sample",
]


def _load(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


if not TYPE_CHECKING:  # or type checkers would accept any name
    __getattr__ = _load


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
