"""The readers of each family of formats, and the parts that they share. All give raw tables."""
