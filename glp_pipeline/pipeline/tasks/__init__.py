"""What commands do with a study besides running it."""
