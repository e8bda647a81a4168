"""Reading a model's file, whichever tool it is from. The other tools' readers are imported only if needed."""

from __future__ import annotations

from pathlib import Path

from petri.language.problem import Problem
from petri.language.reading import read_scope
from petri.runtime.text import decode, read_bytes
from petri.source import Source

_XML, _NET_DEF = (".pnpro", ".pnml", ".xml"), (".net", ".def")
_BEFORE_TEXT = b"\xef\xbb\xbf\xff\xfe \t\r\n"  # byte-order marks and white space


def read_problem(path: Path, net: str | None) -> Problem:
    data, suffix = read_bytes(path), path.suffix.lower()
    # No .srn text can begin with either sign, so the content decides where it can, and else the extension.
    first = data[:4096].replace(b"\0", b"").lstrip(_BEFORE_TEXT)[:1]
    if first not in (b"<", b"|") and suffix not in (*_XML, *_NET_DEF):
        return Problem(read_scope(Source(str(path), decode(data, str(path))), path.stem, path)).with_net(net)

    from petri.formats.foreign import read_foreign

    return read_foreign(path, data, net, is_xml=first == b"<" or (first != b"|" and suffix in _XML))
