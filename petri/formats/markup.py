"""XML files, with the position of each element. Entities and external references are refused."""

from __future__ import annotations

import codecs
import contextlib
import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar
from xml.etree import ElementTree
from xml.parsers import expat

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from petri.errors import ModelError, UsageError, listing, nearest
from petri.runtime import limits
from petri.runtime.text import decode, normalise
from petri.source import Source, Span

Page = TypeVar("Page")

_DECLARED = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.:-]{1,40})["']""")
_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*\?>")
_ENTITY = re.compile(r"&(?!(?:amp|lt|gt|quot|apos);)[^\W\d][\w.-]*;")
_NO_ENTITIES = "this XML file uses entities or external references, which are not read"
_WRITE_OUT = "save it again from its tool, or write the entities out"


@dataclass(eq=False)
class Element:
    """Names have no namespace, and values no space around them."""

    tag: str
    attributes: dict[str, str]
    span: Span
    text: str = ""
    children: list[Element] = field(default_factory=list)

    def get(self, attribute: str, default: str = "") -> str:
        return self.attributes.get(attribute) or default

    def require(self, attribute: str) -> str:
        if not self.get(attribute):
            raise ModelError(f"this `<{self.tag}>` has no `{attribute}`", self.span, "save the net again from its tool")
        return self.get(attribute)

    def each(self, *tags: str) -> list[Element]:
        return [child for child in self.children if child.tag in tags]

    def child(self, *tags: str) -> Element | None:
        found = self.each(*tags)
        if len(found) > 1:
            raise ModelError(f"this `<{self.tag}>` has a second `<{found[1].tag}>`", found[1].span, "keep one of them")
        return found[0] if found else None

    def descendants(self) -> Iterator[Element]:
        waiting = self.children[::-1]
        while waiting:
            yield (element := waiting.pop())
            waiting += element.children[::-1]


def read_xml(data: bytes, name: str) -> Element:
    source = Source(name, _decoded(data, name))
    # The text is decoded, so the declaration has done its job. Blanks in its place keep the positions.
    head = declaration[0] if (declaration := _DECLARATION.match(source.text)) else ""
    builder = _Builder(source)
    try:
        builder.parser.feed(re.sub(r"[^\n]", " ", head) + source.text[len(head) :])
        builder.parser.close()
    except DefusedXmlException:
        raise ModelError(_NO_ENTITIES, builder.here(), _WRITE_OUT) from None
    except ParseError as error:
        hint = "the file is cut short, or was damaged in editing; save it again from its tool"
        raise ModelError(
            f"this is not sound XML: {expat.ErrorString(error.code)}", builder.at(*error.position), hint
        ) from None
    # With a document type that it may not fetch, the parser drops unknown entities from attributes without a word.
    if builder.has_document_type and (entity := _ENTITY.search(source.text)):
        raise ModelError(_NO_ENTITIES, Span(source, *entity.span()), _WRITE_OUT)
    return builder.open[0].children[0]


def _decoded(data: bytes, name: str) -> str:
    """By the declared encoding, unless the bytes show that an editor has saved the file in another."""
    declared = _DECLARED.match(data)
    if declared and data.decode("utf-8", "ignore").encode() != data:
        with contextlib.suppress(LookupError, ValueError):
            encoding = codecs.lookup(declared[1].decode()).name
            text = data.decode("cp1252" if encoding == "iso8859-1" else encoding)
            if not encoding.startswith("utf") and text.encode() and text.lstrip().startswith("<?xml"):
                return normalise(text)
    return decode(data, name)


class _Builder:
    """The parser's target."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._line_starts = [0, *itertools.accumulate(len(line) + 1 for line in source.text.split("\n"))]
        self._texts: list[list[str]] = [[]]
        self.open = [Element("", {}, Span(source, 0, 0))]
        self.has_document_type = False
        self.parser = DefusedXMLParser(target=self, forbid_entities=True, forbid_external=True)
        self._expat = self.parser.parser

    def at(self, line: int, column: int, length: int = 1) -> Span:
        start = min(self._line_starts[line - 1] + column, len(self._source.text))
        return Span(self._source, start, start + length)

    def here(self, length: int = 1) -> Span:
        return self.at(self._expat.CurrentLineNumber, self._expat.CurrentColumnNumber, length)

    def doctype(self, *_: Any) -> None:
        self.has_document_type = True

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        tag = tag.rpartition("}")[2]
        values = {name.rpartition("}")[2]: value.strip() for name, value in attributes.items()}
        element = Element(tag, values, self.here(len(tag) + 1))
        if len(self.open) > limits.NESTING:
            raise ModelError(f"elements are nested past the limit of {limits.NESTING} levels", element.span)
        self.open[-1].children.append(element)
        self.open.append(element)
        self._texts.append([])

    def data(self, text: str) -> None:
        self._texts[-1].append(text)

    def end(self, tag: str) -> None:
        self.open.pop().text = "".join(self._texts.pop()).strip()


def chosen_net(file: str, nets: Sequence[tuple[str, Page]], wanted: str | None) -> tuple[str, Page]:
    """The one among a file's nets that has the name asked for, or else its only one."""
    names = [name for name, _ in nets]
    if not nets:
        raise ModelError(f"{file} holds no net")
    if wanted is None:
        if len(nets) > 1:
            hint = f"choose one with `--net NAME`: {listing(names, len(names))}"
            raise UsageError(f"{file} holds {len(nets)} nets", hint=hint)
        return nets[0]
    matches = [net for net in nets if net[0].split() == normalise(wanted).split()]
    if len(matches) > 1:
        raise ModelError(f"{file} has {len(matches)} nets named `{wanted}`", hint="give them different names")
    if not matches:
        match = nearest(wanted, names)
        hint = f"did you mean `{match}`? " * bool(match) + f"it holds {listing(names, len(names))}"
        raise UsageError(f"{file} has no net `{wanted}`", hint=hint)
    return matches[0]


def add(parent: ElementTree.Element, tag: str, text: str | None = None, /, **attributes: str) -> ElementTree.Element:
    """A new last child. An underscore in an attribute's name stands for a hyphen."""
    element = ElementTree.SubElement(parent, tag, {key.replace("_", "-"): value for key, value in attributes.items()})
    element.text = text
    return element


def xml_text(root: ElementTree.Element) -> str:
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'
