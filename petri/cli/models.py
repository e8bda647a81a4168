"""The command for the bundled models."""

from __future__ import annotations

from pathlib import Path

import click

from petri.cli import options
from petri.errors import UsageError, choices
from petri.language.bundled import bundled_model, bundled_models, summary
from petri.report.tables import Table, json_text
from petri.runtime.files import write_text
from petri.runtime.notices import status

_name = click.argument(
    "name", shell_complete=lambda context, parameter, typed: [n for n in bundled_models() if n.startswith(typed)]
)


@click.group(invoke_without_command=True)
@options.output_options
@click.pass_context
def models(context: click.Context, format: str | None, output: str | None) -> None:
    """List, show or copy the bundled models."""
    if context.invoked_subcommand is None:
        context.forward(list_models)
    elif format or output:
        raise UsageError(f"put the options after `{context.invoked_subcommand}`")


@models.command("list")
@options.output_options
def list_models(format: str | None, output: str | None) -> None:
    """List the bundled models, with a line on each."""
    summaries = {name: summary(path) for name, path in bundled_models().items()}
    table, kind = Table(("model", "description"), list(summaries.items())), options.format_for(format, output)
    text = json_text({"models": summaries}) if kind == "json" else table.csv() if kind == "csv" else f"{table.text()}\n"
    options.emit(text, output)


@models.command()
@_name
def show(name: str) -> None:
    """Print the text of a bundled model."""
    options.emit(_find(name).read_text("utf-8"), None)


@models.command()
@_name
@click.argument("destination", default=".", type=click.Path(path_type=Path))
@click.option("--force", is_flag=True, help="Replace a file that is there.")
def copy(name: str, destination: Path, force: bool) -> None:
    """Copy a bundled model to a file or folder, to edit it."""
    source = _find(name)
    target = destination / source.name if destination.is_dir() else destination
    if target.exists() and not force:
        raise UsageError(f"{target} exists", hint="give another name, or replace it with --force")
    write_text(target, source.read_text("utf-8"))
    status(f"wrote {target}")


def _find(name: str) -> Path:
    if path := bundled_model(name):
        return path
    raise UsageError(f"there is no bundled model `{name}`", hint=choices(name, bundled_models(), "bundled models"))


COMMANDS = (models,)
