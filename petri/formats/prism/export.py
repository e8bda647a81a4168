"""Writing a model as a PRISM CTMC, with a file of properties for its measures."""

from __future__ import annotations

import textwrap

from petri.analysis.context import Analysis
from petri.analysis.selection import select
from petri.formats.concrete import leave_out, note_omissions, refuse_other_timeline
from petri.formats.description import Description
from petri.formats.naming import renaming_note
from petri.formats.prism.modules import Module, PlaceModule, StateModule
from petri.formats.prism.properties import Properties
from petri.formats.terms import TermError
from petri.language.problem import Selection


def prism_texts(analysis: Analysis) -> tuple[str, str, list[str]]:
    """The model, its properties, and the notes that go with them."""
    instance, about = analysis.instance, Description(analysis.instance.name)
    module = _module(analysis, about)
    note_omissions(about, instance)
    measures = select(instance, Selection())
    properties = Properties(module, measures)
    for measure in measures:
        try:
            refuse_other_timeline(instance, measure.expr)
            properties.add(measure)
        except TermError:
            leave_out(about, measure.name)
    comments = [f"// {line}" for text in (f"The net {about.name}.", *about.notes) for line in textwrap.wrap(text, 110)]
    model = [*comments, "", "ctmc", "", *module.lines(), *properties.declarations]
    return "\n".join([*model, ""]), "\n".join([*properties.lines, ""]), about.notes


def _module(analysis: Analysis, about: Description) -> Module:
    process = analysis.process
    process.require_markov("the PRISM language")
    try:
        module = PlaceModule(process)
    except TermError as reason:
        listed = StateModule(process, str(reason))
        about.note(f"the chain is written state by state, since {reason}")
        if not listed.starts_in_time:
            about.note("an extra first state chooses the initial marking, so only long-run results are the model's")
        return listed
    if process.expansion.rules.levels(immediate=True):
        about.note("each command is a timed firing with the immediate firings that follow it; the chain is exact")
    for text in renaming_note(module.variables):
        about.note(text)
    return module
