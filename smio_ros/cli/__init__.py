"""The `smio` command: one module for each subcommand."""
