"""Simulating a model."""

import click

COMMANDS: tuple[click.Command, ...] = ()
