"""Node ids: cleaned, sorted and coded as integers."""
