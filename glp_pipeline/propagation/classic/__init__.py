"""The classic method: the textbook formula and its solver."""
