"""Whether results can be trusted: splits, metrics and the seed audit."""
