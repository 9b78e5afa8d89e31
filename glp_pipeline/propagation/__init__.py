"""Spreading labels from seeds: the solver, the methods, their tables and explanations."""
