"""Sparse matrices, and the `Adjacency` through which propagation sees a graph."""
