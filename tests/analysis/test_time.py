"""Measures over time, phases and passages."""

import math

import numpy as np
import pytest

import petri
from tests.support.models import close, refusal, value

# The mean follows dx/dt = load - x.
BURST = """
param load = 2
param cost = 1
param double = 2 * load
place busy capacity 90
timed arrive: none -> busy  rate double / 2
timed leave: busy -> none  rate 1  servers inf
start steady
phase 1: load = 3 * load, cost = 10
phase 3: load = load
let mean = E[#busy]
"""
PEAK = 6 - 4 * math.exp(-2)


@pytest.mark.parametrize(
    ("measure", "expected"),
    [
        ("at(0.5, mean)", 2),
        ("at(2, mean)", 6 - 4 / math.e),
        ("at(1, cost) + at(0.999, cost) + at(9, cost) + cost", 22),
        ("at(2, steady(cost * mean))", 2),
        ("at(2, at(0, mean))", 2),
        ("at(mean, mean)", 6 - 4 / math.e),
        ("accumulated(cost, 4)", 31),
        ("accumulated(#busy, 3)", 2 + 12 - 4 * (1 - math.exp(-2))),
        ("maximum(mean, 0, 10)", PEAK),
        ("minimum(mean, 2, 2)", 6 - 4 / math.e),
        ("minimum((mean - 4)^2 + 1, 0, 3)", 1),
        ("first_time(mean > 4, 0, 10)", 1 + math.log(2)),
        ("first_time(mean > 4 and mean < 4.0001, 2, 10)", 3 + math.log((PEAK - 2) / 2.0001)),
        ("last_time(mean > 4, 0, 10)", 3 + math.log((PEAK - 2) / 2)),
        ("first_time(mean == 4, 0, 10)", 1 + math.log(2)),
        ("last_time(mean > 1, 0, 10)", 10),
        ("first_time(cost > 1, 0, 10)", 1),
        ("last_time(mean > 7, 0, 10)", math.inf),
    ],
)
def test_functions_of_time(measure, expected):
    assert value(measure, BURST) == close(expected, 1e-8)


def test_transient_takes_times_in_any_order():
    curves = petri.parse(BURST + "measure m = mean measure usual = steady(mean)").transient([3, 0, 2])
    np.testing.assert_allclose(curves["m"], [PEAK, 2, 6 - 4 / math.e], rtol=1e-9)
    np.testing.assert_allclose(curves["usual"], 2, rtol=1e-9)


def test_an_undefined_point_of_a_curve_is_empty_and_said_to_be():
    curves = petri.parse("place p capacity 1 timed t: none -> p rate 1 measure m = E[#p] / P[#p > 0]").transient([0, 1])
    assert math.isnan(curves["m"][0])
    assert curves["m"][1] == 1
    assert "undefined" in curves.notices[0]
    assert '"m": [\n      null' in curves.to_json()


def test_a_phase_may_lower_a_capacity_and_enable_immediates():
    model = """
        param K = 3  param flush = false
        place p = 3 * (K > 0) capacity 3, q capacity K
        immediate fill: p -> q
        immediate drain: q -> none  guard flush and #q > 2
        timed leave: q -> none  rate 1  guard flush
        phase 1: K = 1, flush = true
    """
    assert value("at(1, E[#q])", model) == 2
    assert value("at(2, P[#q == 2])", model) == close(math.exp(-1))


def test_firings_that_no_rate_counts_are_pointed_out():
    model = "param open = 0 place q = 3 immediate go: q -> none guard open phase 2: open = 1"
    result = petri.parse(model).solve(expressions="accumulated(rate(go), 3)")
    assert "leaves out the firings of `go` at time 2" in result.notices[0]
    assert not petri.parse(model).solve(expressions="accumulated(rate(go), 1)").notices


def test_a_phase_cannot_change_the_structure():
    assert "cannot add or remove `p[2]`" in refusal(
        "param n = 1 place p[i in 1..n] phase 1: n = 2 measure m = at(2, E[#p])"
    )


def test_a_phase_that_would_change_the_first_marking_says_that_it_does_not():
    result = petri.parse("param n = 1 place p = n phase 1: n = 2 measure m = at(2, E[#p])").solve()
    assert result["m"] == 1
    assert "carries the marking over" in result.notices[0]


def test_a_passage_from_a_steady_start():
    model = (
        "place up = 1 capacity 1 timed fail: up -> none rate 1 timed fix: none -> up rate 3 passage x: until #up == 0"
    )
    assert value("x.cdf(0)", model) == 0
    assert value("x.cdf(0)", model + " start steady") == close(0.25)


def test_a_passage_ends_only_in_a_tangible_marking():
    model = "place a = 1, b, c timed t: a -> b rate 1 immediate u: b -> c passage x: until #b > 0"
    assert value("x.probability", model) == 0
    assert "never finishes" in refusal(model + " measure m = x.completed.mean")


def test_firings_on_the_way_are_counted_among_those_who_finish():
    model = """
        place trying = 1, choosing, won, lost
        timed attempt: trying -> choosing  rate 5
        timed quit: trying -> lost  rate 5
        immediate again: choosing -> trying
        immediate win: choosing -> won
        passage x: until #won > 0
    """
    # Each round goes on with chance 1/4, so a winner has had 1/3 of a retry.
    counts = [value(f"x.completed.accumulated(rate({name}))", model) for name in ("win", "quit", "again", "attempt")]
    assert counts == close([1, 0, 1 / 3, 4 / 3])


def test_a_passage_in_an_unbounded_net():
    result = petri.parse("place q timed t: none -> q rate 2 passage x: until #q == 10 measure m = x.mean").solve()
    assert (result["m"], result.states) == (close(5), None)


def test_the_default_times_of_a_cdf_cover_it():
    curves = petri.parse("place p = 1 timed t: p -> none rate 0.3 passage x: until dead").cdf("x")
    np.testing.assert_allclose(curves["tail"], np.exp(-0.3 * curves.times), rtol=1e-9)
    assert curves.times[0] == 0
    assert 1e-4 < curves["tail"][-1] <= 1e-3


def test_families_of_passages_and_tagged_customers():
    model = petri.parse("""
        place q[i in 1..2] capacity 1
        timed come[i in 1..2]: none -> q[i]  rate i
        timed go[i in 1..2]: q[i] -> none  rate 5 * i
        passage full[i in 1..2]: until #q[i] == 1
        tagged stay[i in 1..2]: from come[i] through q[i] fifo until go[i]
        measure m[i in 1..2] = full[i].mean + stay[i].mean
    """)
    assert dict(model.solve()) == close({"m[1]": 1.2, "m[2]": 0.6})
    assert model.cdf("stay[2]", 0.1)["tail"][0] == close(math.exp(-1))
    assert model.simulate(seed=1, precision=0.02)["m[2]"] == close(0.6, 0.05)


UNIT = "place up = 1, down  timed fail: up -> down rate 1  measure R = P[#up > 0] "


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"net U {{ {UNIT} }} solve u = U() let f(x) = at(1, x) let both = u.R^2 measure m = f(both)", "submodel `u`"),
        (UNIT + "param a = 1 phase 1: a = 2 passage x: until dead measure m = x.mean", "no `phase`"),
        (UNIT + "passage x: until dead measure m = at(1, x.mean)", "the same at every time"),
        (UNIT + "passage x: until #down > 1 measure m = x.cdf(1)", "no tangible marking"),
        (UNIT + "timed quit: up -> none rate 1 passage x: until #down > 0 measure m = x.mean", "x.completed.mean"),
    ],
)
def test_an_answer_to_another_question_than_was_likely_meant_comes_with_a_note(text, words):
    (note,) = petri.parse(text).solve("m").notices
    assert words in note


def test_a_submodel_in_a_reward_or_in_steady_needs_no_note():
    text = f"net U {{ {UNIT} }} solve u = U() place p = 1 measure m = at(1, E[#p * u.R] + steady(u.R))"
    result = petri.parse(text).solve(expressions={"named": "E[#p]"})
    assert (result["named"], result.notices) == (1, ())
