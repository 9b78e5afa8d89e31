"""Graphs: building, filtering and projecting them, finding their nodes, and time slices."""
