"""One fit over all time slices: a dynamic block model. See docs/time.md.

A visit is a node in a slice in which it has an edge. Every array here has a row per visit or per
node, never one per slice and node, so time and memory follow the edges.
"""
