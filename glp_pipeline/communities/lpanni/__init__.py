"""LPANNI: overlapping communities by neighbour node influence."""
