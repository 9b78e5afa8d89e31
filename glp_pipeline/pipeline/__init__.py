"""A study without Dagster: its assets, and the engine that decides what is stale."""
