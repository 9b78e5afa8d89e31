"""Every option, once: its name, default, limits and help text.

The same models check keyword arguments, become command-line flags and validate study files.
This package imports nothing heavier than pydantic, because `glp --help` loads it.
"""
