"""The names and tags under which studies appear in Dagster."""

import re
from collections.abc import Sequence

import dagster as dg

STUDY_TAG = "glp/study"
FORCE_TAG = "glp/force"  # "true": compute the selected assets even where they are up to date
PARTIAL_TAG = "glp/partial"  # "true": summaries leave out the slices that are stale
DEFER_CATALOG_TAG = "glp/defer_catalog"  # "true": whoever started the run updates the catalog
STORED_INPUTS_TAG = "glp/stored_inputs"  # "true": whoever started the run has parsed the inputs


def dagster_name(study: str) -> str:
    """The study's asset group and key prefix, and the start of its other names."""
    return re.sub(r"[^A-Za-z0-9_]", "_", study)


def asset_key(study: str, asset: str) -> dg.AssetKey:
    """The key of one of a study's assets."""
    return dg.AssetKey([dagster_name(study), asset])


def job_name(study: str) -> str:
    """The job that holds all of a study's assets."""
    return f"{dagster_name(study)}_job"


def partitions_name(study: str) -> str:
    """The set of partitions that holds a study's slices."""
    return f"{dagster_name(study)}_slices"


def range_tags(slices: Sequence[str]) -> dict[str, str]:
    """The tags that make a run cover these neighbouring slices."""
    if not slices:
        return {}
    return {
        "dagster/asset_partition_range_start": slices[0],
        "dagster/asset_partition_range_end": slices[-1],
    }
