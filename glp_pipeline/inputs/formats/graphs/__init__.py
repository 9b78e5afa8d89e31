"""Formats that describe a graph rather than a table of edges."""
