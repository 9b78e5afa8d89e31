"""The seed audit: which seeds to doubt, which carry the result, and whom to label next."""
