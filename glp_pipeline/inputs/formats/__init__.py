"""One module for each family of formats. Each gives raw tables and checks no values."""
