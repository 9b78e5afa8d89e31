"""`raw_nodes`: the file of node properties, parsed once."""

from functools import partial

from glp_pipeline.inputs.nodes import read_node_table
from glp_pipeline.pipeline.results import Results
from glp_pipeline.pipeline.stage import NODE_ID, Product, Stage
from glp_pipeline.settings.base import keys_of
from glp_pipeline.settings.study import LabelFile
from glp_pipeline.workspace.input_files import input_files


def raw_nodes(section: LabelFile) -> Stage:
    """The stage that parses the node properties."""
    return Stage(
        "raw_nodes",
        "Properties of the nodes, as text.",
        NODE_ID,
        partial(_parse, section),
        version=3,
        settings=keys_of("nodes", section),
        source=section,
        sliced=False,
    )


def _parse(section: LabelFile, results: Results) -> Product:
    frame, warnings = read_node_table(input_files(results.study, section), section)
    return Product({"node_properties": frame}, figures={"nodes": len(frame)}, warnings=warnings)
