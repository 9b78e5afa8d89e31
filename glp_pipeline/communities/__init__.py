"""Finding communities without labels: one module per algorithm."""
