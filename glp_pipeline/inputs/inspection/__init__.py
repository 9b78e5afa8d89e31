"""What a file holds and which networks it could give, told from a sample of its rows."""
