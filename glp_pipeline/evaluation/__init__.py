"""Judging results: splits, metrics, comparisons, the seed audit and trends."""
