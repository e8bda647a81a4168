"""Writing a model in other tools' formats."""

import click

COMMANDS: tuple[click.Command, ...] = ()
