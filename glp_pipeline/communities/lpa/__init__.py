"""Label propagation in which each node keeps its k heaviest labels."""
