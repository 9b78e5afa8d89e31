"""The report's charts, as the plain JSON that plotly.js draws.

Each function takes a `View` and returns a figure, or None if there is nothing to draw.
"""
