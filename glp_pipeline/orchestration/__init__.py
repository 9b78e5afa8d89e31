"""Assets, checks, jobs, schedules and sensors: the only package that imports Dagster."""

import warnings

# Users can do nothing about the status of this one feature, on which ranged runs rest.
warnings.filterwarnings("ignore", message="Parameter `backfill_policy` .* is currently in beta")
