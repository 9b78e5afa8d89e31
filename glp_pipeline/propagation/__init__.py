"""Spreading labels from seeds: the solver, the methods built on it, and explanations."""
