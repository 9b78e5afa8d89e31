"""Passing a study on: under pseudonyms, and as a package that others can rerun."""
