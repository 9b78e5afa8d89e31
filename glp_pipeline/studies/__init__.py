"""Studies without Dagster: workspaces, stages, the engine, the store and the catalog."""
