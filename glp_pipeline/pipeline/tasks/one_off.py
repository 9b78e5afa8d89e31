"""The report of a single network, from a study that lasts only as long as the call."""

from pathlib import Path

from glp_pipeline.inputs.files.paths import expand
from glp_pipeline.pipeline.assets.report import REPORT_FILE
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.settings.network import GraphSettings
from glp_pipeline.settings.propagation import PropagationSettings
from glp_pipeline.settings.reading import EdgeReading, LabelReading
from glp_pipeline.settings.study import StudySettings
from glp_pipeline.workspace.folder import Study, Workspace


def one_off_report(
    edges: Path,
    seeds: Path,
    edge_reading: EdgeReading,
    label_reading: LabelReading,
    shaping: GraphSettings,
    propagation: PropagationSettings,
) -> str:
    """The HTML page, titled after the first edge file."""
    sections = {
        "edges": {"path": str(edges), **edge_reading.model_dump(exclude_unset=True)},
        "seeds": {"path": str(seeds), **label_reading.model_dump(exclude_unset=True)},
        "graph": shaping,
        "propagation": propagation,
    }
    name = expand(edges)[0].name
    with Workspace(Path.cwd()).scratch() as workspace:
        engine = Engine(Study(workspace, name, name, StudySettings.of(sections)))
        engine.read_inputs()
        return engine.store.read(engine.ensure("report").files[REPORT_FILE]).decode()
