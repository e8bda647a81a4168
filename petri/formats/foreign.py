"""Loading another tool's file: its reader describes the net, and the description is parsed as .srn text."""

from __future__ import annotations

from pathlib import Path

from petri.errors import ModelError
from petri.formats.description import Description
from petri.formats.greatspn.netdef import read_net_def
from petri.formats.greatspn.project import read_project
from petri.formats.markup import chosen_net, read_xml
from petri.formats.pnml.nets import read_pnml
from petri.formats.srn import translate
from petri.formats.terms import ZERO, TermError
from petri.language.problem import Problem
from petri.language.reading import read_scope
from petri.runtime.notices import notice


def read_foreign(path: Path, data: bytes, net: str | None, *, is_xml: bool) -> Problem:
    if not data.strip():
        raise ModelError(f"{path} is empty", hint="save the net again from its tool")
    try:
        description = _describe_xml(path, data, net) if is_xml else _describe_net_def(path, data, net)
    except TermError as error:
        raise ModelError(f"cannot read the arcs or guards of a transition in {path}: {error}") from None
    if not description.places and not description.transitions:
        raise ModelError(f"the net `{description.name}` of {path} has no places and no transitions")
    _note_idle_parts(description)
    source, notes = translate(description, str(path), f"The net {description.name}, from {path.name}.")
    for note in notes:
        notice(f"{path}: {note}")
    return Problem(read_scope(source, description.name, path))


def _note_idle_parts(description: Description) -> None:
    for transition in description.transitions:
        if transition.speed.literal == 0 and transition.timing != "mean":
            description.note("with a rate or weight of 0, {} can never fire", transition.name)
    used = {part.symbol for term in description.terms() for part in term}
    for constant in description.constants:
        if constant.value is None and constant not in used:
            constant.value = ZERO
            description.note(
                "parameters with no value, which the net does not use, are 0 unless set: {}", constant.name
            )


def _describe_xml(path: Path, data: bytes, net: str | None) -> Description:
    root = read_xml(data, str(path))
    if root.tag == "project":
        return read_project(root, net)
    if root.tag == "pnml":
        return read_pnml(root, path.stem, net)
    hint = "the XML formats are GreatSPN's (`<project>`), and PIPE's and PNML (`<pnml>`); most tools can export PNML"
    raise ModelError(f"a file that begins with `<{root.tag}>` is not in a format that petri reads", root.span, hint)


def _describe_net_def(path: Path, data: bytes, net: str | None) -> Description:
    chosen_net(str(path), [(path.stem, path)], net)
    return read_net_def(path, data)
