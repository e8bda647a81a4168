"""The options that commands share, and acting on them."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from petri.errors import UsageError
from petri.language.bundled import MODEL_FILES, bundled_models
from petri.runtime.defaults import TOLERANCE
from petri.runtime.files import write_text

if TYPE_CHECKING:
    from petri.model import Model
    from petri.results.base import Output

Command = TypeVar("Command", bound=Callable[..., Any])

FORMATS = ("table", "json", "csv")


def together(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _complete_model(context: click.Context, parameter: click.Parameter, typed: str) -> list[Any]:
    from click.shell_completion import CompletionItem

    names = [CompletionItem(name) for name in bundled_models() if typed and name.startswith(typed)]
    return names or [CompletionItem(typed, type="file")]


def _writable(context: click.Context, parameter: click.Parameter, path: str | None) -> str | None:
    """A file that cannot be written is better known before the work than after it."""
    if path is not None:
        if os.path.isdir(path) or not os.path.isdir(os.path.dirname(path) or "."):
            problem = "it is a folder" if os.path.isdir(path) else "its folder does not exist"
            raise UsageError(f"cannot write {path}: {problem}")
        if path.lower().endswith(MODEL_FILES):
            raise UsageError(f"{path} is named as a model is", hint="write results to a .txt, .csv or .json file")
        if parameter.name == "plot":
            from petri.report.plots import plot_format

            plot_format(path)
    return path


def _count(context: click.Context, parameter: click.Parameter, text: str | None) -> int | None:
    try:
        return None if text is None else int(float(text.replace(",", "")))
    except (ValueError, OverflowError):
        raise click.BadParameter(f"`{text}` is not a number") from None


model_argument = click.argument("model", shell_complete=_complete_model)
net_option = click.option("--net", metavar="NAME", help="Use one net of the file, alone.")
model_options = together(
    model_argument,
    click.option("-p", "--param", "params", multiple=True, metavar="NAME=VALUE", help="Set a parameter."),
    net_option,
)
measure_options = together(
    click.option("-m", "--measure", "measures", multiple=True, metavar="NAME", help="Compute only this measure."),
    click.option("-e", "--expression", "expressions", multiple=True, metavar="[NAME=]EXPR", help="Add a measure."),
    click.option("--all", is_flag=True, help="Add the tokens of each place and the throughput of each transition."),
)
max_states_option = click.option(
    "--max-states", metavar="N", callback=_count, help="Stop past so many states.  [default: what memory allows]"
)
solver_options = together(
    click.option("--tolerance", type=float, default=TOLERANCE, show_default=True, help="The relative error allowed."),
    max_states_option,
)
file_option = click.option("-o", "--output", metavar="FILE", callback=_writable, help="Write to a file, not to stdout.")
output_options = together(
    click.option(
        "--format", type=click.Choice(FORMATS, case_sensitive=False), help="[default: by the extension of -o, or table]"
    ),
    file_option,
)
plot_option = click.option("--plot", metavar="FILE", callback=_writable, help="Also plot to a .png, .svg or .pdf.")


def assignments(texts: Iterable[str], option: str = "-p") -> dict[str, str]:
    """`NAME=VALUE` options, by name."""
    found: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise UsageError(
                f"`{option} {text}` needs a name and a value", hint=f"write `{option} NAME=VALUE`, with no spaces"
            )
        if name in found:
            raise UsageError(f"`{name}` is given twice", hint="keep one; for several values, use `petri sweep`")
        found[name] = value
    return found


def open_model(model: str, params: Iterable[str], net: str | None) -> Model:
    from petri.model import load

    values = assignments(params)
    for name, value in values.items():
        if re.fullmatch(r"[-+\d.e]+(:[-+\w.]+)+|[-+\d.e]+(,[-+\d.e]+)+", value):
            hint = "for several values, use `petri sweep`; the decimal sign is a point"
            raise UsageError(f"`-p {name}={value}` is not one value", hint=hint)
    return load(model, net=net).with_params(values)


def format_for(format: str | None, output: str | None) -> str:
    suffix = Path(output or "").suffix.lower().removeprefix(".")
    return format or (suffix if suffix in FORMATS else "table")


def emit(text: str, output: str | None) -> None:
    if output is not None:
        write_text(output, text)
        return
    try:
        sys.stdout.write(text)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has all that it wants.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def deliver(result: Output, format: str | None, output: str | None, plot: str | None = None) -> None:
    """Print or save a result, and plot it if that is asked for."""
    kind = format_for(format, output)
    text = result.to_json() if kind == "json" else result.to_csv() if kind == "csv" else f"{result}\n"
    # Without the mark, a spreadsheet reads a file of UTF-8 in the local code page.
    emit("\ufeff" * (kind == "csv" and output is not None and not text.isascii()) + text, output)
    if plot is not None:
        result.plot(plot)  # type: ignore[attr-defined]
