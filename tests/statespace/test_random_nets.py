"""The compiled path against the plain interpreter, on seeded random nets."""

import random

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import petri
from tests.support.interpreter import Chain, TrapError, visits
from tests.support.random_nets import nets


def reference(net):
    try:
        return Chain.of(net)
    except TrapError:
        with pytest.raises(petri.ModelError, match="for ever in zero time"):
            petri.parse(net.text()).solve()
        assume(False)


def rewards(net, chain):
    """What `--all` reports, in each state."""
    tokens = {f"tokens(p{p})": [state[p] for state in chain.states] for p in range(len(net.initial))}
    return tokens | {f"throughput({t.name})": [chain.rate(t.name, s) for s in chain.states] for t in net.transitions}


@given(nets())
@settings(max_examples=100)
def test_states_rates_and_long_run(net):
    expected, model = reference(net), petri.parse(net.text())
    chain = model.chain()
    markings = list(map(tuple, chain.markings.tolist()))
    assert sorted(markings) == sorted(expected.states)
    order = [markings.index(state) for state in expected.states]
    np.testing.assert_allclose(chain.generator.toarray()[np.ix_(order, order)], expected.generator(), rtol=1e-12)
    np.testing.assert_allclose(chain.initial[order], [float(expected.initial[s]) for s in expected.states], rtol=1e-12)

    limit = expected.long_run()
    means = {
        name: float(sum(limit.get(state, 0) * value for state, value in zip(expected.states, values, strict=True)))
        for name, values in rewards(net, expected).items()
    }
    assert dict(model.solve()) == pytest.approx(means, rel=1e-9, abs=0)


@given(nets())
@settings(max_examples=40)
def test_transients_agree_with_a_matrix_exponential(net):
    chain, times = reference(net), [0.0, 0.01, 0.7, 30.0]
    start, size = np.array([float(chain.initial[state]) for state in chain.states]), len(chain.states)
    model = petri.parse(net.text())
    curves = model.transient(times)
    for name, values in rewards(net, chain).items():
        expected = [start @ expm(np.array(chain.generator()) * time) @ np.array(values, float) for time in times]
        np.testing.assert_allclose(curves[name], expected, rtol=1e-8, atol=1e-12)
    # One more column of the generator integrates the reward.
    wider = np.zeros((size + 1, size + 1))
    wider[:size, :size], wider[:size, size] = chain.generator(), [state[0] for state in chain.states]
    earned = model.solve(expressions="earned = accumulated(#p0, 3)")["earned"]
    assert earned == pytest.approx(start @ expm(3 * wider)[:size, size], rel=1e-8, abs=1e-12)


@given(nets())
@settings(max_examples=40)
def test_passages(net):
    chain = reference(net)
    hopeful = [s for s in chain.states if s[0] != 1 and any(other[0] == 1 for other in chain.reach(s))]
    time = visits(hopeful, chain.moves, chain.initial)
    chance = sum(p for s, p in chain.initial.items() if s[0] == 1)
    chance += sum(time[s] * rate for s in hopeful for rate, after in chain.moves[s] if after[0] == 1)
    result = petri.parse(net.text() + "passage x: until #p0 == 1").solve(expressions=["x.probability", "x.mean"])
    assert result["x.probability"] == pytest.approx(float(chance), rel=1e-9, abs=0)
    assert result["x.mean"] == pytest.approx(float(sum(time.values())) if chance == 1 else np.inf, rel=1e-9)


@given(nets(), st.integers(0, 1000), st.sampled_from([1e-9, 3600.0, 1e12]))
@settings(max_examples=40)
def test_order_names_and_the_unit_of_time_change_no_answer(net, seed, unit):
    reference(net)
    lines = net.text().splitlines()
    asked = "measure a = E[#p0]  measure b = throughput(t0) / {0}  measure c = at(2 / {0}, P[#p1 > 0])"
    expected = petri.parse("\n".join([*lines, asked.format(1)])).solve()
    changed = [line.replace(" rate ", f" rate {unit} * ") for line in [*lines, asked.format(unit)]]
    random.Random(seed).shuffle(changed)
    renamed = "\n".join(changed).replace("p0", "λ").replace("p1", "rate").replace("t0", "place")
    assert dict(petri.parse(renamed).solve()) == pytest.approx(dict(expected), rel=1e-8, abs=0)
