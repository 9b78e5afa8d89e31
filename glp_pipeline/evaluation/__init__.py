"""Judging and describing results: validation, the seed audit, structure and trends."""
