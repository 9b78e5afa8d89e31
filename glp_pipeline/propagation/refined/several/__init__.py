"""The refined method's models for a graph with several signals. See docs/signals.md."""

from glp_pipeline.propagation.refined.several import regression, self_training, stacking

# The regression comes first, since it reaches nodes that have words and no edge.
MODELS = (regression.MODEL, regression.WALK, self_training.MODEL, stacking.MODEL)
