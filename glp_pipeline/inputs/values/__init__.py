"""The cells of a column, parsed as times and weights."""
