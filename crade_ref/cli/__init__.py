"""The `crade` command: one module for each subcommand, and no statistics."""
