"""Bruneo's IaaS data centre. The figures come from separate solvers that share no code with petri."""

import functools
from fractions import Fraction

import pytest

import petri
from tests.support.rounding import rounds_to

STRATEGIES = {
    "base": {},
    "physical": {"N": 442},
    "queueing": {"Q": 62},
    "multiplexing": {"V": 42},
    "federation": {"D": 42},
}


@functools.cache
def grown(model, strategy):
    return petri.load(model).with_params(STRATEGIES[strategy]).solve()


@pytest.mark.parametrize("model", ["iaas", "iaas_full"])
@pytest.mark.parametrize(
    ("strategy", "states", "row"),
    [
        ("base", 421, "0.978136389 0.978136389 117.349647 0.593336829"),
        ("physical", 463, "0.904700989 0.999694592 3.41848641 0.984507015"),
        ("queueing", 463, "0.988602443 0.988602443 562.901437 0.309308027"),
        ("multiplexing", 463, "1.000000000 0.998693863 10.7021532 0.955778419"),
        ("federation", 18_103, "0.978136389 0.999486855 157.97305 0.593336829"),
    ],
)
def test_constant_load(model, strategy, states, row):
    result = grown(model, strategy)
    assert result.states == states
    measures = ["utilisation", "availability", "waiting_time", "responsiveness"]
    assert [result[name] for name in measures] == [rounds_to(text) for text in row.split()]


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_poisson_arrivals_see_time_averages(strategy):
    result = grown("iaas_full", strategy)
    assert result["time_availability"] == pytest.approx(result["availability"], rel=1e-9)


def test_service_time_of_one_multiplexed_machine():
    # Up to three VMs on the machine, each of which then takes 1, 3/2 or 9/4. Arrivals come at rate 1.
    weights = [Fraction(1), Fraction(1), Fraction(3, 4), Fraction(9, 16)]
    expected = sum(n * weight for n, weight in enumerate(weights)) / sum(weights[:3])
    model = petri.load("iaas_full").with_params({"N": 1, "V": 2, "Q": 0, "T": 1, "d": 0.5, "lambda": 1})
    assert model.solve()["service_time"] == pytest.approx(float(expected), rel=1e-9)


def test_service_time_counts_the_slower_federated_cloud():
    result = grown("iaas_full", "federation")
    here, accepted = 0.978136389, 0.999486855
    assert result["service_time"] == pytest.approx((here * 10000 + (accepted - here) * 10000 / 0.95) / accepted)


def test_physical_serves_users_best_and_queueing_worst():
    results = {strategy: grown("iaas_full", strategy) for strategy in STRATEGIES if strategy != "base"}
    order = ["physical", "multiplexing", "federation", "queueing"]
    assert sorted(results, key=lambda strategy: -results[strategy]["responsiveness"]) == order
    assert sorted(results, key=lambda strategy: results[strategy]["total_time"])[::3] == order[::3]


@pytest.mark.parametrize(
    ("strategy", "availability", "instant"),
    [
        ("base", "21.85 13.09 42.47", "9.04 199.18 99.91"),
        ("queueing", "43.00 9.66 31.02", "9.04 411.07 99.91"),
        ("multiplexing", "45.00 5.89 26.51", "29.68 103.24 88.16"),
        ("federation", "46.64 3.84 22.00", "9.04 199.18 99.91"),
    ],
)
def test_table_1(strategy, availability, instant):
    result = grown("iaas_bursty", strategy)
    for index, row in (("availability", availability), ("instant", instant)):
        figures = [result[f"{index}_{figure}"] for figure in ("degradation", "recovery", "peak_loss")]
        assert figures == [rounds_to(text) for text in row.split()]


def test_printed_peak_losses_are_those_of_one_step_earlier():
    loss = "loss = floor(1000 * (1 - at(8900, availability) / availability)) / 10"
    models = [petri.load("iaas_bursty").with_params(STRATEGIES[name]) for name in ("base", "queueing", "multiplexing")]
    assert [model.solve([], expressions=loss)["loss"] for model in models] == [42.3, 29.3, 24.8]


def test_a_mild_burst_needs_no_recovery():
    result = petri.load("iaas_bursty").with_params(lambda_burst=0.036).solve()
    assert (result["availability_degradation"], result["availability_recovery"]) == (float("inf"), 0)


def test_a_short_horizon_does_not_pass_for_a_recovery():
    result = petri.load("iaas_bursty").with_params(horizon=10000).solve()
    assert (result["availability_recovery"], result["instant_recovery"]) == (rounds_to("13.09"), float("inf"))


def test_periodic_load():
    base = grown("iaas_periodic", "base")
    assert base.states == 2 * 421
    assert base["utilisation"] == rounds_to("0.397602878")
    assert base["time_availability"] == rounds_to("0.997600567")
    assert base["availability"] == rounds_to("0.994007195")
    replaced = petri.load("iaas_periodic").with_params(N=220, V=180).solve("utilisation")["utilisation"]
    assert replaced == rounds_to("0.75544216")
    assert 100 * (replaced / base["utilisation"] - 1) == rounds_to("90.0")


@pytest.mark.parametrize(
    ("params", "responsiveness"),
    [({}, "0.593336829"), ({"N": 442}, "0.984507015"), ({"Q": 62}, "0.309308027"), ({"V": 42}, "0.955778419")],
)
def test_the_papers_tagged_net_under_constant_load(params, responsiveness):
    model = petri.load("iaas_tagged").with_params(params, lambda_low=0.04)
    assert model.solve("time_responsiveness")["time_responsiveness"] == rounds_to(responsiveness)


def test_the_papers_tagged_net_follows_every_parameter():
    params = {"N": 3, "V": 4, "Q": 25, "D": 2, "T": 50, "d": 0.4, "tau": 200, "lambda": 0.09, "lambda_low": 0.09}
    result = petri.load("iaas_tagged").with_params(params).solve()
    assert 0.05 < result["responsiveness"] < 0.95
    assert result["time_responsiveness"] == pytest.approx(result["responsiveness"], rel=1e-8)


def test_time_averages_flatter_periodic_load():
    result = grown("iaas_tagged", "base")
    # Requests wait almost only in the busy hours, which have 1/3 of the time and 5/6 of the requests.
    assert (1 - result["responsiveness"]) / (1 - result["time_responsiveness"]) == pytest.approx(2.5, rel=0.02)
