"""The refined method. See docs/refined.md."""
