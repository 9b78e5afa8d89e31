"""Graphs with several kinds of edge, and with words or features on their nodes."""
