"""Tracing scores back to the seeds and neighbours that gave them."""
