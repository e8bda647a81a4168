"""The timing that ProM's stochastic Petri nets keep in PNML."""

from __future__ import annotations

from petri.errors import ModelError
from petri.formats import terms
from petri.formats.description import Description, Transition
from petri.formats.infix import Infix, reading
from petri.formats.markup import Element
from petri.formats.pnml.labels import STOCHASTIC_TOOL, tool_blocks
from petri.formats.terms import Term, operation

_PARAMETERS = {"EXPONENTIAL": 1, "DETERMINISTIC": 1, "UNIFORM": 2, "GAMMA": 2, "LOGNORMAL": 2}
_KNOWN = (
    "tool",
    "version",
    "invisible",
    "trainingData",
    "timeUnit",
    "executionPolicy",
    "priority",
    "weight",
    "distributionType",
    "distributionParameters",
)


class Prom:
    def __init__(self, net: Description, element: Element) -> None:
        self._net = net
        settings: dict[str, str] = {}
        for page in (element, *element.each("page")):
            settings |= self._properties(page)
        self._policy = settings.get("executionPolicy", "enabling memory")
        if "presel" in self._policy.lower():
            message = f"the net's execution policy is `{self._policy}`, but in petri timed transitions race"
            raise ModelError(
                message, element.span, "choose a race policy, and put immediate transitions before each choice"
            )
        if settings.get("timeUnit", "unspecified").lower() != "unspecified":
            net.note("the unit of time is {}", settings["timeUnit"])

    def _properties(self, node: Element) -> dict[str, str]:
        found: dict[str, str] = {}
        for block in tool_blocks(node, STOCHASTIC_TOOL):
            found |= block.attributes | {entry.get("key", entry.tag): entry.text for entry in block.children}
        if unknown := [key for key in found if key not in _KNOWN]:
            self._net.note("unknown properties are ignored: {}", *unknown)
        return found

    def add_timing(self, transition: Transition, node: Element) -> bool:
        """Whether the transition has any."""
        properties, name = self._properties(node), transition.name
        kind = properties.get("distributionType", "UNDEFINED").upper().replace("_", "").replace(" ", "")
        if kind == "UNDEFINED":
            return False
        transition.immediate = kind == "IMMEDIATE"
        priority = _number(
            properties.get("priority") or str(int(transition.immediate)), f"the priority of `{name}`", node
        )
        if transition.immediate:
            transition.speed = _number(properties.get("weight") or "1", f"the weight of `{name}`", node)
            transition.priority = priority
            return True
        if priority.literal != 0:
            self._net.note("the priority of a timed transition is ignored: {}", name)
        if kind not in _PARAMETERS:
            hint = "the distributions that are read are " + ", ".join(_PARAMETERS).lower()
            raise ModelError(
                f"`{name}` has a {kind.lower()} distribution, which has no counterpart in petri", node.span, hint
            )
        texts = [text for text in properties.get("distributionParameters", "").split(";") if text.strip()]
        if len(texts) != _PARAMETERS[kind]:
            message = f"the distribution of `{name}` has {len(texts)} parameters, and needs {_PARAMETERS[kind]}"
            raise ModelError(message, node.span)
        self._distribution(transition, kind, [_number(text, f"a parameter of `{name}`", node) for text in texts], node)
        return True

    def _distribution(self, transition: Transition, kind: str, values: list[Term], node: Element) -> None:
        if kind == "EXPONENTIAL":
            transition.timing, transition.speed = "mean", values[0]
            self._net.note(
                "as in ProM, the parameter of an exponential distribution is its mean; PM4Py writes a rate there"
            )
            return
        if "enabl" not in self._policy.lower():
            message = f"the execution policy `{self._policy}` changes the delay of `{transition.name}`"
            raise ModelError(message, node.span, "only a race with enabling memory is read")
        first, last = values[0], values[-1]
        if kind == "GAMMA":  # by shape and scale
            values = [operation("*", first, last), operation("/", terms.ONE, operation("sqrt", first))]
        elif kind == "LOGNORMAL":  # by the mean and deviation of its logarithm
            variance = operation("^", last, terms.number(2))
            mean = operation("exp", operation("+", first, operation("/", variance, terms.number(2))))
            values = [mean, operation("sqrt", operation("+", operation("exp", variance), terms.number(-1)))]
        transition.timing, transition.speed = "delay", operation(kind.lower(), *values)


class _Number(Infix):
    token_pattern = r"[0-9]+,[0-9]+"

    def atom(self, token: str) -> Term:
        raise terms.TermError("it must be a number")


def _number(text: str, subject: str, node: Element) -> Term:
    with reading(subject, text, node.span):
        return _Number(text).parse()
