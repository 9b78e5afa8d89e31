"""Studies without Dagster: their files, their stages, the store and the catalog."""
