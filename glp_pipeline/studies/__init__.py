"""Studies without Dagster: their files, their stages as plain functions, the store and the catalog."""
