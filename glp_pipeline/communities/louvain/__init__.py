"""Louvain, and merging its communities down to a wanted number."""
