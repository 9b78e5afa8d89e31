"""Removing nodes and edges, and changing weights."""
