"""The OpenStack models. Digits come from a separate solver, written from the thesis's equations."""

import math

import pytest

import petri
from tests.support.models import close
from tests.support.rounding import assert_digits, rounds_to


def members(result, name, count):
    return [result[f"{name}[{i}]"] for i in range(1, count + 1)]


def all_round_to(texts):
    return [rounds_to(text) for text in texts.split()]


def test_jackson_network():
    result = petri.load("openstack_jackson").solve()
    assert members(result, "utilisation", 6) == all_round_to("0.800000 0.888889 0.800000 0.672269 0.705882 0.800000")
    assert_digits(result, requests="26.9289408", response_sum="28.8374640")
    assert result["bottleneck"] == 2
    assert result["saturation"] == close(3 * 0.6 / 0.8)
    assert result["response_sum"] - result["waiting_sum"] == close(sum(1 / mu for mu in (2.5, 0.6, 0.6, 0.7, 0.4, 2)))
    assert 0 < result["truncation"] < 1e-100


def test_a_short_cut_shows_in_the_truncation():
    result = petri.load("openstack_jackson").with_params(limit=10, c=[1, 30, 1, 30, 1, 1]).solve("truncation")
    assert result["truncation"] == close(0.2 * 0.8**10 / (1 - 0.8**11))


@pytest.mark.parametrize("name", ["openstack_jackson", "openstack_ge"])
def test_the_printed_arrival_rates_overload_the_network(name):
    with pytest.raises(petri.ModelError, match="overloaded"):
        petri.load(name).with_params({"lambda": 10}).solve()


def test_decomposed_network():
    result = petri.load("openstack_ge").solve()
    assert members(result, "scv", 5) == all_round_to("10.0000000 7.72768000 6.57975068 2.80846136 5.21974318")
    assert members(result, "requests", 5) == all_round_to("1.02818182 1.12264205 1.55183232 2.39487106 0.661346126")
    assert result["bottleneck"] == 4
    assert result["saturation"] == close(0.4 * 0.7 / (0.8 * 0.3))


def test_decomposition_without_storage():
    assert petri.load("openstack_ge").with_params(p34=0).solve()["requests[4]"] == 0


@pytest.mark.parametrize("k", [1.5, 2, 10, 100, math.inf])
@pytest.mark.parametrize("scv", [1, 10, 105])
def test_h2_has_both_moments(k, scv):
    model = petri.parse("""
        include "openstack_h2.srn"
        place before = 1
        timed go: before -> none  delay bursty(0.1, arrival_scv)
        passage time: until #before == 0
    """)
    result = model.with_params(k=k, arrival_scv=scv).solve([], expressions=["time.mean", "time.std"])
    assert result["time.mean"] == close(0.1, 1e-8)
    assert result["time.std"] == close(0.1 * math.sqrt(scv), 1e-8)


def test_the_printed_h2_misses_its_scv():
    """These signs give the A, B and first probability of Table C.1."""
    misprinted = petri.parse("""
        include "openstack_h2.srn"
        override param k = 10
        override let A(scv) = (scv - 1) / 2 - 2 / k
        override let B(scv) = sqrt((scv - 1)^2 + 8 * (scv - 1) / k + 8 * (scv - 1) / k^2) / 2
        place before = 1
        timed go: before -> none  delay h2(0.1, 105)
        passage time: until #before == 0
        measure a = A(105)
        measure b = B(105)
        measure first = short(105)
        measure scv = (time.std / time.mean)^2
    """)
    assert_digits(misprinted.solve(), a="51.8", b="52.2195", first="0.9813", scv="85.7")


def test_h2_tends_to_ge():
    model = petri.load("openstack_security").with_params(room=8, arrival_scv=10)
    *losses, limit = (model.with_params(k=k).solve("loss")["loss"] for k in (2, 10, 100, 1e7, math.inf))
    assert losses == sorted(losses)
    assert losses[-1] == close(limit, 1e-5)


def test_simulated_network():
    result = petri.load("openstack_network").simulate(seed=1, precision=0.05)
    visits = [1, 0.8, 0.8 / 0.7, 0.8 * 0.3 / 0.7, 0.8]
    loads = [0.3 * visit / speed for visit, speed in zip(visits, (2.5, 1.8, 2.1, 0.4, 2), strict=True)]
    assert members(result, "utilisation", 5) == close(loads, 0.05)
    # The firewall is a true GE/GE/1 queue, so its formula is exact.
    assert result["requests[1]"] == close(1.02818182, 0.08)


def test_security_at_the_thesis_optimum():
    result = petri.load("openstack_security").solve()
    assert result.states == 30603
    assert_digits(result, CPSM1="1.57623247", CPSM2="0.123865255")
    assert result["secure"] == close(260 / (260 + 12 + 36))


def test_security_at_its_optimum():
    assert_digits(
        petri.load("openstack_security").with_params(step=12).solve(), CPSM1="1.64085471", CPSM2="0.0941281221"
    )


@pytest.mark.slow
def test_both_metrics_are_best_at_step_twelve():
    rows = petri.load("openstack_security").sweep(step=range(1, 35))
    assert not rows.errors
    assert rows["step"][rows["CPSM1"].argmax()] == rows["step"][rows["CPSM2"].argmin()] == 12
