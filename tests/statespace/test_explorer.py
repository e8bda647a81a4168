import math

import numpy as np
import pytest

import petri
from tests.support.models import close, refusal, value

GRID = """
param n = 40
place q[i in 1..3]
timed up[i in 1..3]: none -> q[i]  rate 1  inhibit n * q[i]
timed down[i in 1..3]: q[i] -> none  rate 2
"""


def test_fields_widen_across_words():
    chain = petri.parse("""
        place turn, a, b, c, d
        timed go: none -> turn, 70000 * a, 2^20 * b, (#turn * 999) * c, 5 * d  rate 1  guard #turn < 300
    """).chain()
    assert chain.markings.tolist() == [[k, 70000 * k, 2**20 * k, 999 * math.comb(k, 2), 5 * k] for k in range(301)]


def test_the_numbering_is_the_same_on_any_number_of_cores(monkeypatch):
    model = petri.parse("place p[i in 1..18] capacity 1 timed t[i in 1..18]: none -> p[i] rate i")
    chains = []
    for threads in ("1", "3"):
        monkeypatch.setenv("PETRI_THREADS", threads)
        chains.append(model.chain())
    assert len(chains[0]) == 2**18
    np.testing.assert_array_equal(chains[0].markings, chains[1].markings)
    assert (chains[0].generator != chains[1].generator).nnz == 0


def test_a_fault_that_another_thread_meets_has_its_marking(monkeypatch):
    monkeypatch.setenv("PETRI_THREADS", "2")
    message = refusal("place p[i in 1..18] capacity 1 timed t[i in 1..18]: none -> p[i] rate 1 assert #p < 9")
    assert "reached by: " + ", ".join(f"t[{i}]" for i in range(1, 10)) in message


def test_more_distinct_rates_than_codes():
    chain = petri.parse("place p capacity 70000 timed up: none -> p rate 1 + #p timed down: p -> none rate 0.5").chain()
    np.testing.assert_array_equal(chain.generator.diagonal(1), 1 + np.arange(70000))
    np.testing.assert_array_equal(chain.generator.diagonal(-1), 0.5)


def test_many_immediates_at_once_cost_markings_and_not_orders():
    model = """
        place idle = 1, go[i in 1..14], done
        timed start: idle -> (go[i] for i in 1..14)  rate 2
        immediate step[i in 1..14]: go[i] -> done  weight i
        timed back: 14 * done -> idle  rate 2
    """
    assert value("throughput(step)", model) == close(14)


def test_a_long_zero_time_walk_is_solved_exactly():
    # A gambler's ruin from 1: it wins with chance 1 / n, after n - 1 steps on average.
    model = """
        param n = 3000
        place coins, won, lost
        timed play: none -> coins  rate 1  inhibit won, lost
        immediate up: coins -> 2 * coins  guard #coins < n
        immediate down: coins -> none  guard #coins < n and #coins > 1
        immediate lose: coins -> lost  guard #coins == 1
        immediate win: n * coins -> won
    """
    assert value("P[#won > 0]", model) == close(1 / 3000)
    assert value("at(0, throughput(up) + throughput(down) + throughput(lose))", model) == close(2999)


def test_a_loop_that_is_hard_to_leave_keeps_its_digits():
    model = """
        place a = 1, b, left, right
        immediate ab: a -> b
        immediate ba: b -> a
        immediate l: a -> left  weight 1e-30
        immediate r: b -> right  weight 3e-30
    """
    assert value("P[#left > 0]", model) == close(0.25)


UNBOUNDED = {
    "behind immediates": "place q, free = 3, busy timed a: none -> q rate 1 immediate b: q, free -> busy "
    "timed c: busy -> free rate 9",
    "a counter": "place a = 1, b, q timed go: a -> b rate 1 timed back: b -> a, q rate 1",
    "beside a large part": GRID.replace("q[", "r[")
    + "place q timed leak: none -> q rate 1 / (1 + #q) guard #q % 2 < 2",
    "doubling": "place q = 1 timed t: #q * q -> 2 * #q * q rate 1",
    "in zero time": "place q immediate t: none -> q",
}


@pytest.mark.parametrize("text", UNBOUNDED.values(), ids=UNBOUNDED)
def test_an_unbounded_net_is_refused_with_its_place(text):
    message = refusal(text, petri.SolveError)
    assert "`q`" in message.splitlines()[0]
    assert "capacity" in message


def test_growth_that_never_repeats_itself_is_refused_too(monkeypatch):
    monkeypatch.setattr("petri.statespace.growth._SUSPECT_BYTES", 5_000_000)
    text = """
        place count, goal = 1
        timed step: none -> count  rate 1  guard #count < #goal
        timed again: #count * count -> goal  rate 1  guard #count == #goal
    """
    assert "keeps growing" in refusal(text, petri.SolveError)


@pytest.mark.parametrize("bound", ["guard #q < 300000", "guard #q != 300000", "inhibit 300000 * q"])
def test_a_distant_bound_is_not_taken_for_none(bound):
    assert len(petri.parse(f"place q timed t: none -> q rate 1 {bound}").chain()) == 300001


def test_a_place_that_an_immediate_bounds_is_not_taken_for_unbounded():
    text = "place q timed t: none -> q rate 1 immediate drop: q -> none guard #q > 100000"
    assert len(petri.parse(text).chain()) == 100001


def test_the_limit_on_states_is_exact():
    model = petri.parse(GRID).with_params(n=9)
    assert len(model.chain(max_states=1000)) == 1000
    with pytest.raises(petri.SolveError, match="more than 999 states"):
        model.chain(max_states=999)
