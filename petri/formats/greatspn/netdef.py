"""Reading GreatSPN's older format: the net in a .net file, and its functions and results in a .def file."""

from __future__ import annotations

import contextlib
import re
from pathlib import Path

from petri.errors import ModelError
from petri.formats import terms
from petri.formats.description import Arc, Constant, Description, Place, Transition
from petri.formats.greatspn.expressions import Expressions
from petri.formats.greatspn.records import Record, Records
from petri.formats.terms import Kind, Term
from petri.runtime.text import decode, read_text
from petri.source import Source, Span

_UNBOUND, _IN_DEF_FILE = -7134, -510
_COLOURED_MARKING, _PARAMETER_ARC = -10000, 20000
_EXPONENTIAL, _GENERAL = 0, 127
_NO_COLOURS = "coloured nets are not read"
_UNFOLD = "unfold the net in GreatSPN, and read the result"

_FUNCTION = re.compile(r"^[^\S\n]*\|([0-9]{1,9})[^\S\n]*$([^|]*(?:\|\|[^|]*)*)", re.MULTILINE)
_RESULTS = re.compile(r"^[^\S\n]*\|256\s*^[^\S\n]*%(.*?)(?:^[^\S\n]*\|[^\S\n]*$|\Z)", re.MULTILINE | re.DOTALL)
_RESULT = re.compile(r"\|([^\s|:]++)[^:|\n]*:((?:[^|]|\|\|)*)")


def read_net_def(path: Path, data: bytes) -> Description:
    given = Source(str(path), decode(data, str(path)))
    if path.suffix.lower() == ".def":
        if (net := _beside(path, ".net")) is None:
            raise ModelError(f"{path} holds only definitions, and {path.with_suffix('.net')} is not beside it")
        return _Reader(path, Source(str(net), read_text(net)), given).net
    functions = _beside(path, ".def")
    return _Reader(path, given, Source(str(functions), read_text(functions)) if functions else None).net


def _beside(path: Path, suffix: str) -> Path | None:
    """The other file of a pair, in whatever case it is spelled."""
    other = path.with_suffix(suffix)
    with contextlib.suppress(OSError):
        candidates = [other, *sorted(e for e in path.parent.iterdir() if e.name.lower() == other.name.lower())]
        return next((candidate for candidate in candidates if candidate.is_file()), None)
    return None


class _Reader:
    def __init__(self, path: Path, source: Source, definitions: Source | None) -> None:
        self.net = net = Description(path.stem)
        self._records, self._definitions = Records(source), definitions
        self._functions = _functions(definitions) if definitions else {}
        header = self._records.header()
        counts = [
            header.count(f"the number of {what}")
            for what in ("marking parameters", "places", "rates", "transitions", "groups")
        ]
        header.count("the number of colour sets")
        layers = header.count("the number of layers") if header.rest() else None
        self._layered = layers is not None
        self._markings = [self._parameter(Kind.WHOLE) for _ in range(counts[0])]
        net.places = [self._place() for _ in range(counts[1])]
        self._rates = [self._parameter(Kind.REAL) for _ in range(counts[2])]
        self._priorities = [self._group() for _ in range(counts[4])]
        net.constants = [*self._markings, *self._rates]
        self._read = Expressions(net)
        net.transitions = [self._transition(index + 1) for index in range(counts[3])]
        net.serve_sources_singly()
        if extra := self._records.finish(layers or 0):
            net.note("lines after the last transition are ignored: {}", *extra)
        if definitions is None:
            net.note(f"there is no {path.stem}.def beside it, so it is read as having no definitions")
        else:
            self._add_results(definitions)
        if _beside(path, ".dis"):
            net.note(f"the distributions in {path.stem}.dis, which GreatSPN's simulator reads, are not used")

    def _parameter(self, kind: Kind) -> Constant:
        record = self._records.next("a marking parameter" if kind is Kind.WHOLE else "a rate parameter")
        name = record.word("its name")
        value = (record.integer if kind is Kind.WHOLE else record.real)(f"the value of `{name}`")
        record.coordinates(1)
        if value == _UNBOUND:
            return Constant(name, record.span, None, kind, "unbound in the file")
        return Constant(name, record.span, terms.number(value, kind), kind)

    def _place(self) -> Place:
        record = self._records.next("a place")
        name = _untagged(record.word("its name"))
        marking = record.integer(f"the marking of `{name}`")
        record.coordinates(2)
        if (domain := record.annotation(self._layered)) or marking < _COLOURED_MARKING:
            colour = f"the colour domain `{domain}`" if domain else "a coloured marking"
            raise ModelError(f"the place `{name}` has {colour}, and {_NO_COLOURS}", record.span, _UNFOLD)
        return Place(name, record.span, _value(marking, self._markings, "marking parameter", record))

    def _group(self) -> int:
        record = self._records.next("a priority group")
        name = record.word("its name")
        record.coordinates(1)
        return record.count(f"the priority of `{name}`")

    def _transition(self, number: int) -> Transition:
        record = self._records.next("a transition")
        transition = Transition(_untagged(record.word("its name")), record.span)
        of = f"of `{transition.name}`"
        rate = None if record.accept("*") else record.real(f"the rate {of}")
        servers, kind = record.integer(f"the servers {of}"), record.count(f"the kind {of}")
        inputs = record.count(f"the number of input arcs {of}")
        record.integer(f"the rotation {of}")
        record.coordinates(3)
        if guard := record.annotation(self._layered):
            guard = guard[1:-1] if guard.startswith("[") and guard.endswith("]") else guard
            transition.guard = self._read.guard(guard, f"the guard {of}", record.span)
        if servers < 0:
            hint = "give it a marking-dependent rate instead"
            raise ModelError(f"`{transition.name}` has load-dependent rates, which are not read", record.span, hint)
        self._speed(transition, number, rate, record, general=kind >= _GENERAL)
        self._kind(transition, kind, servers, record)
        if rate == _IN_DEF_FILE and transition.servers.literal != 1:
            self.net.note("the function in the .def file is taken as the rate of each server of {}", transition.name)
        transition.inputs = self._arcs(inputs, f"an input arc {of}")
        transition.outputs = self._arcs(
            self._records.lone_count(f"the number of output arcs {of}"), f"an output arc {of}"
        )
        for arc in self._arcs(self._records.lone_count(f"the number of inhibitor arcs {of}"), f"an inhibitor arc {of}"):
            transition.inhibit(*arc)
        return transition

    def _speed(self, transition: Transition, number: int, rate: float | None, record: Record, *, general: bool) -> None:
        subject = f"the {'general delay' if general else 'rate'} of `{transition.name}`"
        if rate is not None and rate != _IN_DEF_FILE:
            value = _value(rate, self._rates, "rate parameter", record)
            transition.speed = terms.operation("deterministic", value) if general else value
            return
        if rate is None:
            line = self._records.next(subject)
            text, span = line.rest(), line.span
        elif number in self._functions:
            text, span = self._functions[number]
        else:
            lack = (
                f"{self._definitions.name} has no `|{number}`" if self._definitions else "there is none beside this one"
            )
            raise ModelError(f"{subject} is in the .def file, but {lack}", record.span, "keep the two files together")
        transition.speed = (self._read.delay if general else self._read.real)(text, subject, span)

    def _kind(self, transition: Transition, kind: int, servers: int, record: Record) -> None:
        if kind == _EXPONENTIAL:
            transition.servers = terms.number(servers) if servers else terms.INFINITY
        elif kind >= _GENERAL:
            # The editor writes 0 servers for every general transition, and means one clock.
            transition.timing, transition.servers = "delay", terms.number(servers or 1)
        elif kind > len(self._priorities):
            message = f"`{transition.name}` is in priority group {kind}, but the file has {len(self._priorities)}"
            raise ModelError(message, record.span)
        else:
            transition.immediate, transition.priority = True, terms.number(self._priorities[kind - 1])
            if servers != 1:
                self.net.note("the number of servers is ignored for the immediate {}", transition.name)

    def _arcs(self, count: int, subject: str) -> list[Arc]:
        return [self._arc(subject) for _ in range(count)]

    def _arc(self, subject: str) -> Arc:
        record = self._records.next(subject)
        weight = abs(record.integer(f"the weight of {subject}"))  # the sign only says how it is drawn
        place, bends = record.count(f"the place of {subject}"), record.count(f"the number of bends in {subject}")
        if not 1 <= place <= len(self.net.places):
            raise ModelError(f"{subject} names place {place}, but the file has {len(self.net.places)}", record.span)
        if text := record.annotation(self._layered):
            multiplicity = self._read.whole(text, subject, record.span)
        elif 0 <= weight - _PARAMETER_ARC < len(self._markings):
            multiplicity = terms.name_of(self._markings[weight - _PARAMETER_ARC], Kind.WHOLE)
        elif weight == 0:
            raise ModelError(
                f"{subject} has the weight 0, which GreatSPN does not allow", record.span, "remove the arc"
            )
        else:
            multiplicity = terms.number(weight)
        for _ in range(bends):
            bend = self._records.next(f"a bend in {subject}")
            bend.coordinates(1)
            bend.end()
        return Arc(self.net.places[place - 1], multiplicity)

    def _add_results(self, source: Source) -> None:
        if (section := _RESULTS.search(source.text)) is None:
            return
        read = Expressions(self.net)
        for result in _RESULT.finditer(source.text, *section.span(1)):
            read.add_measure(result[1], result[2].strip(), Span(source, *result.span(1)))
        if rest := _RESULT.sub("", section[1]).split():
            self.net.note("text among the results of the .def file is ignored: {}", " ".join(rest)[:60])


def _functions(source: Source) -> dict[int, tuple[str, Span]]:
    """The text under each `|number`. The last `|256` opens the results, but an earlier one is a transition's."""
    found: dict[int, tuple[str, Span]] = {}
    for match in _FUNCTION.finditer(source.text):
        number, text = int(match[1]), match[2].strip()
        if number == 256 and text[:1] in ("%", ""):
            break
        if number in found:
            raise ModelError(
                f"transition {number} has a second function", Span(source, *match.span(1)), "keep one of them"
            )
        start = match.end(2) - len(match[2].lstrip())
        found[number] = text, Span(source, start, start + len(text))
    return found


def _untagged(name: str) -> str:
    return name.partition("|")[0]


def _value(number: float, parameters: list[Constant], kind: str, record: Record) -> Term:
    """A number or, if it is negative, the parameter that it counts to."""
    if number >= 0:
        return terms.number(number)
    if -number > len(parameters) or number != int(number):
        raise ModelError(f"this names {kind} {-number:g}, but the file has {len(parameters)}", record.span)
    parameter = parameters[int(-number) - 1]
    return terms.name_of(parameter, parameter.kind)
