"""The command that draws a model."""

from __future__ import annotations

import click

from petri.cli import options


@click.command()
@options.model_options
@click.option("--states", is_flag=True, help="Draw the reachability graph, shaded by probability.")
@options.file_option
def draw(model: str, params: list[str], net: str | None, states: bool, output: str | None) -> None:
    """Draw the net, or its states.

    The extension of -o chooses .svg, .png, .pdf or .dot. Without -o, DOT goes to stdout.
    """
    picture = options.open_model(model, params, net).draw(output, states)
    if output is None:
        options.emit(picture.to_dot(), None)


COMMANDS = (draw,)
