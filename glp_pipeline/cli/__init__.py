"""The `glp` command: a module for each subcommand in `main.COMMANDS`, and what they share.

A subcommand imports its work only when it runs, so that `glp --help` stays quick.
"""
