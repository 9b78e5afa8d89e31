"""Networks of accounts and items, and projections that are used without being built."""
