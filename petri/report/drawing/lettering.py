"""Measuring and wrapping text. Widths are those of DejaVu Sans, which Matplotlib ships and few fonts exceed."""

from __future__ import annotations

import functools
import re
import textwrap
import unicodedata
from collections.abc import Iterable
from pathlib import Path

import matplotlib
from matplotlib.ft2font import FT2Font

from petri.report.drawing.marks import Box, Font, Group, Text
from petri.report.tables import printable

FAMILY = "DejaVu Sans"
_LEADING, _EM = 1.25, 100
_LONGEST_WORD = 44
_BEFORE_JOINT = re.compile(r" (?=(?:and|or|if|unless|for|\?|:) )|(?<=,) (?![^\[]{0,12}\])")


@functools.cache
def face(bold: bool) -> FT2Font:
    font = FT2Font(str(Path(matplotlib.get_data_path(), "fonts", "ttf", f"DejaVuSans{'-Bold' * bold}.ttf")))
    font.set_size(_EM, 72)
    return font


@functools.cache
def _advance(character: str, bold: bool) -> float:
    if not face(bold).get_char_index(ord(character)):
        return 0.0 if unicodedata.combining(character) else 1.15
    return face(bold).load_char(ord(character)).linearHoriAdvance / 65536 / _EM


def width(text: str, font: Font) -> float:
    return font.size * sum(_advance(character, font.bold) for character in text)


def wrap(text: str, columns: int, most: int = 6) -> list[str]:
    """Lines of about so many characters, broken between clauses where that is enough; past `most`, cut short."""
    if len(text) <= columns * 1.25:
        return [printable(text)]
    lines: list[str] = []
    for clause in _BEFORE_JOINT.split(printable(text)):
        if lines and len(lines[-1]) + len(clause) < columns:
            lines[-1] += f" {clause}"
        elif len(clause) <= columns * 1.25:
            lines.append(clause)
        else:
            for line in textwrap.wrap(clause, columns, break_long_words=False, break_on_hyphens=False):
                lines += textwrap.wrap(line, max(columns, _LONGEST_WORD), break_on_hyphens=False)
    return lines if len(lines) <= most else [*lines[: most - 1], f"{lines[most - 1]} …"]


def block(lines: Iterable[tuple[str, Font]], *, centred: bool = False) -> Group:
    """Lines under each other, from the origin down."""
    texts, top = [], 0.0
    for line, font in lines:
        left = -width(line, font) / 2 * centred
        texts.append(Text(Box(left, top, left + width(line, font), top + font.size * _LEADING), line, font, centred))
        top += font.size * _LEADING
    return Group(texts)
