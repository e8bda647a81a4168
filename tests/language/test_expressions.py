import math

import pytest

import petri
from tests.support.models import close, refusal, value

DATA = """
param a = [10, 20, 30]
param m = [[1, 2], [3, 4]]
let square[i in 0..3] = i^2
let pair[i in 1..2, j in 1..2 if i != j] = 10 * i + j
let hypot(x, y) = sqrt(x^2 + y^2)
let first(x, y) = x
"""
MEANINGS = {
    "7 / 2": 3.5,
    "-7 % 3": 2,
    "7 % -3": -2,
    "-2^2": -4,
    "2^3^2": 512,
    "2^-1": 0.5,
    "10 - 3 - 2": 5,
    "24 / 4 / 2": 3,
    "true + true": 2,
    "not 3": 0,
    "2 and 3": 1,
    "0 or 0.1": 1,
    "1 < 2 ? 5 : 0 / 0": 5,
    "0 and a[9]": 0,
    "1 or a[9]": 1,
    "first(3, 0 / 0)": 3,
    "round(2.5) + round(-0.5)": 2,
    "floor(-1.5) + ceil(1.2)": 0,
    "factorial(5) + binomial(5, 2) + binomial(2, 5)": 130,
    "log(exp(2))": 2,
    "1 / 0": math.inf,
    "min(inf, 4, 9)": 4,
    "sum(a[i] for i in 1..3 if i != 2)": 40,
    "sum(1 for i in 1..0) + prod(5 for i in 1..0)": 1,
    "sum(i * j for i in 1..3, j in i..3)": 25,
    "all(a[i] > 5 for i in 1..3) + any(a[i] > 50 for i in 1..3)": 1,
    "max(a) + sum(square)": 44,
    "m[2, 1] + m[1][2]": 5,
    "pair[2, 1]": 21,
    "[i * i for i in 2..4][2]": 9,
    "a[0.1 * 30]": 30,
    "hypot(3, 4)": 5,
    "2 × 3 − 1 ≤ 5": 1,
    "1e−3 · 1000 ≠ 1": 0,
}


@pytest.mark.parametrize(("expression", "expected"), MEANINGS.items())
def test_meaning(expression, expected):
    assert value(expression, DATA) == close(expected)


def test_an_index_may_depend_on_the_marking():
    model = DATA + "place p = 1, q = 2"
    assert value("E[a[#q] + m[#q, #p] + square[#q] + pair[#p, #q] + m[#p][#q]]", model) == 20 + 3 + 4 + 12 + 2


def test_a_fold_may_be_filtered_by_the_marking():
    assert value("E[sum(i for i in 1..4 if #q[i] > 1) + #q]", "place q[i in 1..4] = i % 3") == 2 + 4


def test_a_fault_counts_only_where_it_is_read():
    model = DATA + "place p = 1, q[i in 1..2]"
    assert value("E[#p > 0 ? 7 : a[9] + #q[5] + 0 / 0]", model) == 7
    assert "no `pair[1,1]`" in refusal(model + " measure x = E[pair[#p, #p]]")
    assert "is 4, but must be a whole number from 1 to 3" in refusal(model + " measure x = E[a[#p + 3]]")


def test_a_statistic_may_stand_inside_a_reward():
    coin = "place up capacity 1 timed a: none -> up rate 1 timed b: up -> none rate 3"
    assert value("E[(#up - E[#up])^2]", coin) == close(0.25 * 0.75)
    up = 0.25 * (1 - math.exp(-4 * 0.1))
    assert value("at(0.1, E[(#up - E[#up])^2])", coin) == close(up * (1 - up))


def test_only_a_list_or_family_hides_the_expectation():
    assert value("P[#p == 1] + E", "place p = 1 param E = 5 let P = P[#p > 0]") == 6
    assert value("P[2] + E[1]", "param P = [7, 8] let E[i in 1..2] = 10 * i") == 18


def test_a_declared_name_hides_a_function():
    assert value("max(1, 2)", "let max(a, b) = a") == 1


def test_families_are_reported_by_member():
    result = petri.parse("measure m[i in 1..2, j in 0..1 if i > j] = i + j").solve()
    assert dict(result) == {"m[1,0]": 1, "m[2,0]": 2, "m[2,1]": 3}


def test_a_parameter_without_a_value_must_be_set():
    assert "-p n=VALUE" in refusal("param n measure m = n")
    assert petri.parse("param n measure m = n").with_params(n=4).solve()["m"] == 4
