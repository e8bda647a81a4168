"""Submodels and fixed points."""

import math

import pytest
from scipy.optimize import brentq

import petri
from tests.support.models import QUEUE, close, queue_distribution, refusal, value

NET = f"net Queue {{ {QUEUE} }}\n"


def test_only_what_a_measure_needs_is_solved():
    result = petri.parse(
        NET + "solve s[k in 1..9] = Queue(K = k) fixpoint x = x + 1 from 0 measure m = s[2].full"
    ).solve()
    assert result["m"] == close(queue_distribution(0.5, 2)[-1])
    assert [solve.net for solve in result.solves] == ["s[2]"]


def test_a_net_sees_the_files_names_and_may_hide_them():
    model = """
        param a = 2  param b = 3
        let scaled(n) = a * n
        net N { param b = 10  place p = 4  measure m = E[scaled(#p)] + b }
        solve s = N()
    """
    assert value("s.m + s.b + b", model) == 31


def test_a_submodel_feeds_a_rate_by_the_marking_and_is_fed_by_another():
    model = (
        NET
        + """
        solve s[k in 1..2] = Queue(K = 1, lambda = k == 1 ? 2 : 12 * s[k - 1].full)
        place p = 1
        timed up: p -> 2 * p  rate s[#p].full  guard #p == 1
        timed down: p -> none  rate s[#p].full  guard #p == 2
    """
    )
    assert value("P[#p == 2]", model) == close(0.5 / (0.5 + 0.75))


def test_a_fixed_point_through_the_nets_own_measure():
    # Blocked calls try again.
    model = QUEUE.replace("rate lambda", "rate offered") + "fixpoint offered = lambda + 0.9 * offered * full from 0"
    expected = brentq(lambda x: 1 + 0.9 * x * queue_distribution(x / 2, 5)[-1] - x, 1, 2, xtol=1e-14)
    result = petri.parse(model).solve(expressions="offered")
    assert result["offered"] == close(expected)
    assert result.states == 6
    assert any(solve.analysis == "fixed point" and solve.iterations > 1 for solve in result.solves)


def test_a_trial_value_that_makes_a_submodel_invalid_is_stepped_back_from():
    model = """
        net Wait { param load = 0  assert load < 1 "unstable"  measure time = 1 / (1 - load) }
        solve w = Wait(load = x)
        fixpoint x = 5 - w.time from 0
    """
    assert value("x", model) == close(3 - math.sqrt(5))


def test_an_assertion_on_an_unknown_is_judged_at_the_solution():
    assert value("x", "fixpoint x = 1 + x / 2 from 0 assert x > 1.5") == close(2)
    assert "assertion failed" in refusal("fixpoint x = 1 + x / 2 from 0 assert x > 3")


def test_fixed_points_inside_a_submodel():
    model = "net Root { param a = 1 fixpoint r = a / r from 1 measure root = r } solve s = Root(a = y) "
    assert value("y", model + "fixpoint y = 6 - s.root from 1") == close(4, 1e-8)


def test_a_circle_without_a_fixpoint_is_an_error():
    message = refusal(NET + "place p = 1 timed t: p -> p rate s.full solve s = Queue(lambda = throughput(t))")
    assert "depends on itself" in message


@pytest.mark.parametrize(("net", "capacity"), [("Queue", 5), ("s[2]", 2)])
def test_one_net_alone(net, capacity):
    model = petri.parse(NET + "solve s[k in 1..3] = Queue(K = k)", net=net).with_params({"lambda": 4})
    assert model.solve()["full"] == close(queue_distribution(2, capacity)[-1])
