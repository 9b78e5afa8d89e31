"""A study's Dagster assets: how they are declared, executed and loaded by other assets."""
