"""The disk cache of compiled kernels.

Numba's own cache misses edits to a kernel in another file, loads damaged machine code, and fails where it
cannot write. This one keeps each kernel in one checksummed file, named after all the source it is built from.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from petri.runtime.files import replacing
from petri.runtime.notices import status

_ROOT = Path(__file__).parent.parent.parent
_IMPORT = re.compile(rb"^from (petri[\w.]+) import", re.MULTILINE)
_DIGEST_BYTES = 32


def cache_folder() -> Path:
    if chosen := os.environ.get("PETRI_CACHE_DIR"):
        return Path(chosen)
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(base or os.path.expanduser("~/.cache")) / "petri"


@functools.cache
def _source(path: Path) -> bytes:
    return path.read_bytes() if path.is_file() else b""


@functools.cache
def _stamp(path: Path) -> str:
    """A hash of a file and of every petri module that it imports, directly or not."""
    files = [path]
    for file in files:
        for module in _IMPORT.findall(_source(file)):
            imported = _ROOT / f"{module.decode().replace('.', '/')}.py"
            if imported not in files:
                files.append(imported)
    return hashlib.sha256(b"".join(map(_source, files))).hexdigest()


@functools.cache
def _announce_compile() -> None:
    status("compiling numerical kernels; this happens once, and later runs start at once")


@functools.cache
def _announce_unwritable(folder: Path, reason: str | None) -> None:
    status(
        f"cannot keep compiled kernels in {folder} ({reason}), so each run compiles them again; "
        "set PETRI_CACHE_DIR to a folder that you can write to"
    )


class KernelCache:
    """Stands in for the cache object of a Numba dispatcher."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._stamp = _stamp(Path(function.__code__.co_filename))

    @property
    def cache_path(self) -> str:
        return str(cache_folder())

    def _file(self, signature: Any, codegen: Any) -> Path:
        key = repr((self._stamp, signature, codegen.magic_tuple(), numba.__version__, sys.version))
        return cache_folder() / f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.kernel"

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Any failure to load means the same thing: compile it again.
        with contextlib.suppress(Exception):
            stored = self._file(signature, context.codegen()).read_bytes()
            digest, payload = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
            if hashlib.sha256(payload).digest() == digest:
                # Finished machine code needs Numba's runtime alone; its compiler takes far longer to set up.
                rtsys.initialize(context)
                return CompileResult._rebuild(context, *pickle.loads(payload))
        _announce_compile()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:
            raise TypeError(f"{self._name} holds an address, so it cannot be cached")
        payload = dumps(compiled._reduce())
        file = self._file(signature, compiled.codegen)
        try:
            file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with replacing(file) as draft:
                draft.write_bytes(hashlib.sha256(payload).digest() + payload)
        except OSError as error:
            _announce_unwritable(file.parent, error.strerror)
