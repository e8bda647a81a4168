"""The commands that solve a model numerically, or check it."""

from __future__ import annotations

from typing import Any

import click

from petri.cli import options
from petri.cli.options import deliver, open_model
from petri.cli.ranges import FORMS, parse_numbers

_common = options.together(options.solver_options, options.output_options, options.plot_option)


@click.command()
@options.model_options
@options.measure_options
@_common
def solve(
    model: str,
    params: list[str],
    net: str | None,
    measures: list[str],
    format: str | None,
    output: str | None,
    plot: str | None,
    **rest: Any,
) -> None:
    """Print the measures of a model."""
    deliver(open_model(model, params, net).solve(measures or None, **rest), format, output, plot)


@click.command()
@options.model_options
@click.option("--times", required=True, metavar="TIMES", help=f"{FORMS}.")
@options.measure_options
@_common
def transient(
    model: str,
    params: list[str],
    net: str | None,
    times: str,
    measures: list[str],
    format: str | None,
    output: str | None,
    plot: str | None,
    **rest: Any,
) -> None:
    """Print the measures over time."""
    points = parse_numbers(times, "--times")
    deliver(open_model(model, params, net).transient(points, measures or None, **rest), format, output, plot)


@click.command()
@options.model_options
@click.argument("name")
@click.option("--times", metavar="TIMES", help=f"{FORMS}.  [default: until 99.9% have finished]")
@click.option("--completed", is_flag=True, help="Count only those that finish.")
@_common
def cdf(
    model: str,
    params: list[str],
    net: str | None,
    name: str,
    times: str | None,
    format: str | None,
    output: str | None,
    plot: str | None,
    **rest: Any,
) -> None:
    """Print the distribution of the passage or tagged time NAME."""
    points = None if times is None else parse_numbers(times, "--times")
    deliver(open_model(model, params, net).cdf(name, points, **rest), format, output, plot)


@click.command()
@options.model_options
@options.max_states_option
@options.output_options
def check(
    model: str, params: list[str], net: str | None, max_states: int | None, format: str | None, output: str | None
) -> None:
    """Show errors, invariants, bounds, states and what never happens."""
    report = open_model(model, params, net).check(max_states=max_states)
    deliver(report, format, output)
    if report.refusal is not None:
        raise report.refusal


COMMANDS = (solve, transient, cdf, check)
