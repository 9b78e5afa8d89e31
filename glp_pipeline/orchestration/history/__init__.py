"""Keeping Dagster's event log in step with the store."""
