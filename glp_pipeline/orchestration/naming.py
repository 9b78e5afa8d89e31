"""The names and tags under which studies appear in Dagster. It does not load Dagster."""

import re
from collections.abc import Sequence

from glp_pipeline.store.manifest import digest
from glp_pipeline.workspace.folder import Study, Workspace

STUDY_TAG = "glp/study"
WORKSPACE_TAG = "glp/workspace"
FORCE_TAG = "glp/force"  # "true": compute the selected assets even where they are up to date
PARTIAL_TAG = "glp/partial"  # "true": summaries leave out the slices that are stale
# Whoever requested the run has parsed the inputs. Each request has a value of its own.
STORED_INPUTS_TAG = "glp/stored_inputs"
LOCATION = "glp"  # the code location of `glp ui`
REPORTS_ROUTE = "/glp/reports"  # where `glp ui` serves them

# Dagster's own tags, as every event log holds them.
DATA_VERSION_TAG = "dagster/data_version"
CODE_VERSION_TAG = "dagster/code_version"
INPUT_VERSION_TAG = "dagster/input_data_version"
INPUT_EVENT_TAG = "dagster/input_event_pointer"
DEFER_EVENTS_TAG = "dagster/defer_asset_events"
MAX_RETRIES_TAG = "dagster/max_retries"


def dagster_name(study: str) -> str:
    """The study's asset group and key prefix, and the start of its other names."""
    return re.sub(r"[^A-Za-z0-9_]", "_", study)


def workspace_id(workspace: Workspace) -> str:
    """Tells apart the workspaces that share an instance, even a copy from its original."""
    return digest(str(workspace.root.resolve()))[:8]


def job_name(study: str) -> str:
    """The job that holds all of a study's assets."""
    return f"{dagster_name(study)}_job"


def partitions_name(study: Study) -> str:
    """The set of partitions that holds a study's slices. Such names are instance-wide."""
    return f"{dagster_name(study.name)}_slices_{workspace_id(study.workspace)}"


def study_tags(study: Study) -> dict[str, str]:
    """The tags of every run that works on this study."""
    return {STUDY_TAG: study.name, WORKSPACE_TAG: workspace_id(study.workspace)}


def range_tags(slices: Sequence[str]) -> dict[str, str]:
    """The tags that make a run cover the slices from the first of these to the last."""
    if not slices:
        return {}
    return {
        "dagster/asset_partition_range_start": slices[0],
        "dagster/asset_partition_range_end": slices[-1],
    }
