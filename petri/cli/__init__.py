"""The `petri` command. Each subcommand is a thin call of a method of `Model`."""
