"""The Markov chain of a model, for use with other libraries."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from petri.analysis.process import Process
from petri.runtime.arrays import Floats, Ints
from petri.runtime.guard import guarded
from petri.runtime.memory import require_memory


class Chain:
    """States are numbered breadth-first from the initial marking."""

    def __init__(self, process: Process) -> None:
        process.require_markov("a generator matrix")
        self._process, self._space = process, process.space
        self._rates = self._space.rates
        self.places: tuple[str, ...] = tuple(place.name for place in process.net.places)
        self.initial: Floats = self._space.initial

    def __len__(self) -> int:
        return len(self._space)

    def __repr__(self) -> str:
        return f"<Chain of {len(self):,} states and {len(self._rates.targets):,} transitions>"

    @cached_property
    def generator(self) -> Any:
        """The generator matrix, as a SciPy CSR array. Its rows add up to 0."""
        require_memory(40 * len(self._rates.targets), "the generator matrix")
        return self._rates.generator()

    @cached_property
    def markings(self) -> Ints:
        """A row for each state and a column for each of `places`. States may differ only in a delay's phases."""
        require_memory(16 * len(self) * len(self._space.program.net.places), "the table of markings")
        return self._space.markings.tokens()[:, : len(self.places)]

    def steady_state(self) -> Floats:
        """The long-run probability of each state."""
        with guarded():
            return self._process.long_run.distribution.copy()

    def to_networkx(self) -> Any:
        """A DiGraph whose nodes have a `marking`, and whose edges have a `rate`."""
        import networkx

        require_memory(400 * (len(self._rates.targets) + len(self)), "a NetworkX graph of the chain")
        graph = networkx.DiGraph()
        for state, tokens in enumerate(self.markings.tolist()):
            graph.add_node(state, marking=dict(zip(self.places, tokens, strict=True)))
        edges = (self._rates.sources().tolist(), self._rates.targets.tolist(), self._rates.edge_rates().tolist())
        graph.add_weighted_edges_from(zip(*edges, strict=True), weight="rate")
        return graph
