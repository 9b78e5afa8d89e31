"""The report's charts, as the plain JSON that plotly.js draws.

A function takes a `View`, or plain tables if the library's results use it too. It returns a figure,
or None if there is nothing to draw.
"""
