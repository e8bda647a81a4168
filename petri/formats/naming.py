"""Making identifiers of names, for a language that allows fewer."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Iterable

from petri.formats.description import Constant, Place, Transition
from petri.formats.terms import Symbol

Names = dict[Symbol, str]

_PREFIXES = {Constant: "c", Place: "p", Transition: "t"}
_MOST_LISTED = 8


def identifiers(symbols: Iterable[Symbol], reserved: Collection[str], *, ascii_only: bool = False) -> Names:
    """A different identifier for each symbol. A name that is one already stays with the first that has it."""
    wanted = {symbol: _identifier(symbol, ascii_only) for symbol in symbols}
    names: Names = {}
    taken, counts = set(reserved), dict.fromkeys(wanted.values(), 1)
    for symbol in sorted(wanted, key=lambda symbol: wanted[symbol] != symbol.name):
        if wanted[symbol] not in taken:
            names[symbol] = wanted[symbol]
            taken.add(wanted[symbol])
    for symbol, stem in wanted.items():
        while symbol not in names:
            name = (
                f"{stem}_"
                if stem in reserved and counts[stem] == 1
                else f"{stem}_{counts[stem] + (stem not in reserved)}"
            )
            counts[stem] += 1
            if name not in taken:
                names[symbol] = name
                taken.add(name)
    return {symbol: names[symbol] for symbol in wanted}


def _identifier(symbol: Symbol, ascii_only: bool) -> str:
    name = unicodedata.normalize("NFC", symbol.name)
    if ascii_only:
        name = "".join(map(_in_ascii, unicodedata.normalize("NFKD", name)))
    name = "_".join(re.findall(r"\w+", name.replace("'", "_prime")))
    return name if re.match(r"[^\W\d]", name) else _PREFIXES.get(type(symbol), "m") + name


def _in_ascii(letter: str) -> str:
    if letter.isascii() or unicodedata.combining(letter):
        return letter * letter.isascii()
    words = unicodedata.name(letter, "?").lower().replace("lamda", "lambda").split()
    return words[-1] if words[0] == "greek" else " "


def renamings(names: Names) -> list[str]:
    return [f"`{' '.join(symbol.name.split())}` to `{name}`" for symbol, name in names.items() if name != symbol.name]


def renaming_note(names: Names) -> list[str]:
    """A sentence on the names that changed, if any did."""
    changes = renamings(names)
    more = f", and {len(changes) - _MOST_LISTED:,} more" * (len(changes) > _MOST_LISTED)
    return [f"names that are not valid or not free are changed: {', '.join(changes[:_MOST_LISTED])}{more}"] * bool(
        changes
    )
