"""Graphs: sparse matrices, filters, bipartite projections and time slices."""
