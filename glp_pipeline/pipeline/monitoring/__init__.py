"""A study with `monitoring`: its linked fits go on from where an earlier run left them."""
