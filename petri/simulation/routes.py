"""What each firing does to the customers of passages and tagged times, as moves for the kernels."""

from __future__ import annotations

from petri.errors import SolveError, listing
from petri.net.algebra import ONE
from petri.net.expr import Expr
from petri.net.firing import by_place
from petri.net.statistics import Passage, Tagged
from petri.net.tagging import ordered, own_clocks
from petri.simulation.records import ADMIT, ANY, CARRY, FIFO, FINISH, LIFO, NONE, PUT, RANDOM, START, UNSEAT
from petri.simulation.watch import Watch

Move = tuple[int, int, Expr]  # an action, its stop or subject, and the number of tokens


class Routes:
    def __init__(self, watch: Watch) -> None:
        self._rules, self._sums = watch.epochs[0], watch.sums
        self.stops: list[tuple[int, int, int]] = []  # the place, the transition whose clocks it holds, the subject
        self.moves: list[list[Move]] = [[] for _ in watch.net.transitions]
        self._unseated: set[tuple[int, int]] = set()
        for number, subject in enumerate(watch.followed):
            if isinstance(subject, Passage):
                for source in subject.sources:
                    self.moves[source].append((START, number, ONE))
            else:
                self._add_tagged(number, subject)

    def _add_tagged(self, number: int, tagged: Tagged) -> None:
        first, owners = len(self.stops), own_clocks(self._rules, tagged)
        for position, stop in enumerate(tagged.stops):
            mine = [index for index, at in owners.items() if at == position]
            if len(mine) > 1:
                raise self._refusal(tagged, stop.place, f"{self._names(mine)} each run a clock for it")
            self.stops.append((stop.place, mine[0] if mine else NONE, number))
        any_order = [not ordered(self._rules, stop) for stop in tagged.stops]
        for index in range(len(self.moves)):
            self._add_firing(tagged, index, first, any_order)

    def _add_firing(self, tagged: Tagged, index: int, first: int, any_order: list[bool]) -> None:
        transition = self._rules.net.transitions[index]
        taken, put = by_place(transition.inputs), by_place(transition.outputs)
        stops = [(first + k, stop) for k, stop in enumerate(tagged.stops) if stop.place in taken or stop.place in put]
        takings: list[Move] = []
        for target, stop in stops:
            if stop.place not in taken:
                continue
            owner, count = self.stops[target][1], taken[stop.place]
            way = {"fifo": FIFO, "lifo": LIFO, "random": RANDOM}[stop.discipline_of(index)]
            if owner not in (NONE, index) and stop.place in put:
                only_reads = len(stops) == 1 and self._sums.shared(count) is self._sums.shared(put[stop.place])
                if only_reads and index not in tagged.sources | tagged.until:
                    return
                reason = f"`{transition.name}` takes and puts tokens while {self._names([owner])} runs their clocks"
                raise self._refusal(tagged, stop.place, reason)
            if owner not in (NONE, index) and (index, owner) not in self._unseated:
                self._unseated.add((index, owner))
                self.moves[index].insert(0, (UNSEAT, target, count))
            takings.append((LIFO if owner != NONE else ANY if any_order[target - first] else way, target, count))
        action = ADMIT if index in tagged.sources else PUT
        puttings = [(action, target, put[stop.place]) for target, stop in stops if stop.place in put]
        if stops:
            self.moves[index] += [*takings, *puttings, (FINISH if index in tagged.until else CARRY, 0, ONE)]

    def _names(self, transitions: list[int]) -> str:
        return listing(self._rules.net.transitions[index].name for index in transitions)

    def _refusal(self, tagged: Tagged, place: int, reason: str) -> SolveError:
        return SolveError(
            f"`{tagged.name}` cannot be simulated: in `{self._rules.net.places[place].name}`, {reason}",
            tagged.span,
            "give the place one transition with a delay, or use phase-type delays and `petri solve`",
        )
