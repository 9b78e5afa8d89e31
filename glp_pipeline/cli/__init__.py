"""The `glp` command: one module per subcommand, each importing its work only when it runs."""
