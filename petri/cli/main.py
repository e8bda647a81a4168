"""The entry point: the list of commands, and how a run ends."""

from __future__ import annotations

import contextlib
import gc
import io
import os
import sys
from collections.abc import Sequence

import click

from petri import __version__
from petri.cli import completion, converting, drawing, models, simulating, solving, studying
from petri.cli.terminal import reporting
from petri.errors import PetriError, SolveError, UsageError

_INTERRUPTED = 130


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="petri")
def petri() -> None:
    """Stochastic reward nets: how available, how long a wait, how fast a recovery, how many machines.

    MODEL is a file, or the name of a bundled model. Try `petri solve iaas`.
    """


for _module in (solving, simulating, studying, drawing, converting, models, completion):
    for _command in _module.COMMANDS:
        petri.add_command(_command)


def run(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit code."""
    try:
        with reporting():
            code = petri.main(arguments, prog_name="petri", standalone_mode=False)
        sys.stdout.flush()
        return code if isinstance(code, int) else 0
    except PetriError as error:
        return _fail(error)
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except (KeyboardInterrupt, click.Abort):
        print("interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        return 0
    except MemoryError:
        return _fail(
            SolveError("there is not enough memory", hint="raise the cap on memory, or make the model smaller")
        )
    except Exception as error:
        if os.environ.get("PETRI_DEBUG"):
            raise
        return _fail(_unexpected(error))


def _unexpected(error: Exception) -> PetriError:
    if isinstance(error, OSError) and error.strerror:
        return UsageError(f"cannot read or write {error.filename or 'the output'}: {error.strerror}")
    hint = "this is a fault in petri; please report it with the model, and what PETRI_DEBUG=1 prints"
    return SolveError(f"internal error ({type(error).__name__}: {error})", hint=hint)


def _fail(error: PetriError) -> int:
    with contextlib.suppress(OSError):
        print(error, file=sys.stderr)
    return error.exit_code


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Importing makes many objects and frees none, so early collections would be wasted.
    gc.set_threshold(200_000, 20, 20)
    code = run()
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError):
            stream.flush()
    # Every file is closed by now, and taking the compilers apart would cost a tenth of a second.
    os._exit(code)
