"""Assets, checks, jobs, schedules and sensors: the only package that imports Dagster."""

import warnings

# Users can do nothing about the status of the features on which ranged runs and observations rest.
for _feature in ("Parameter `backfill_policy`", "Function `multi_observable_source_asset`"):
    warnings.filterwarnings("ignore", message=f"{_feature} .*is currently in beta")
