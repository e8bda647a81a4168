"""Writing a model in other tools' formats."""

from __future__ import annotations

import os
from pathlib import Path

from petri.api.base import ModelBase
from petri.runtime.guard import guarded


class Converting(ModelBase):
    __slots__ = ()

    def convert(
        self, path: str | os.PathLike[str], *, format: str | None = None, max_states: int | None = None
    ) -> list[Path]:
        """Write the model as `srn`, `pnpro`, `pnml`, `prism` or `mtx`; by default, as the extension says.

        Returns the files written: `prism` puts the properties beside the model, and `mtx` a table of the markings.
        """
        from petri.formats.writing import convert

        with guarded():
            return convert(self._problem, Path(path), format, max_states)
