"""Sweeps, optimisation and sensitivity."""

import click

COMMANDS: tuple[click.Command, ...] = ()
