"""The intervals, and what a run says when it cannot give one."""

import importlib.util
import math
from pathlib import Path

import numpy as np
import pytest

import petri
from petri.simulation.spread import student
from tests.support.simulated import assert_near, simulated

QUEUE = """
param load = 0.5
place jobs
timed arrive: none -> jobs  rate load
timed serve: jobs -> none  rate 1
"""


def benchmark():
    path = Path(__file__).parents[2] / "benchmarks" / "interval_coverage.py"
    spec = importlib.util.spec_from_file_location(path.stem, path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def said(estimates):
    return "\n".join(estimates.notices)


def test_intervals_cover_the_truth():
    """A quick form of the benchmark. Intervals that were half or twice as wide would cover 67% or all of the time."""
    shares = [share for case in ("lognormal", "fates") for share in benchmark().coverage(case, range(40)).values()]
    assert min(shares) >= 0.85
    assert 0.9 <= np.mean(shares) < 1


def test_student():
    assert [student(n) for n in (11, 31, 63)] == pytest.approx([2.2010, 2.0395, 1.9983], abs=2e-4)


def test_it_stops_on_the_precision():
    estimates = simulated(QUEUE + "measure held = E[#jobs]", {"held": 1}, precision=0.01)
    low, high = estimates.intervals["held"]
    assert estimates.ended == "precision"
    assert 0.004 < (high - low) / 2 <= 0.01 * estimates["held"]


def test_it_stops_on_the_time_and_says_so():
    estimates = petri.parse(QUEUE).simulate(expressions="E[#jobs]", seed=1, precision=1e-7, max_seconds=2)
    assert estimates.ended == "time"
    assert "time ran out" in said(estimates)
    assert_near(estimates, {"E[#jobs]": 1})


def test_too_little_time_is_an_error():
    with pytest.raises(petri.SolveError, match="too short"):
        petri.parse(QUEUE).simulate(expressions="at(1e12, E[#jobs])", seed=1, max_seconds=0.2)


def test_a_long_warm_up_is_removed():
    text = QUEUE.replace("place jobs", "place jobs = 3000") + "measure held = E[#jobs]"
    simulated(text, {"held": 1}, precision=0.05)


def test_a_slow_mode_is_waited_for():
    text = f"""{QUEUE}
        place up = 1, down
        timed fail: up -> down  rate 1e-4
        timed mend: down -> up  rate 1e-4
        timed more: none -> jobs  rate 0.3  guard #down == 1
        measure held = E[#jobs]"""
    simulated(text, {"held": 2.5}, precision=0.1)


def test_a_mode_that_is_out_of_reach_is_named():
    text = QUEUE + "place up = 1\ntimed fail: up -> none  rate 1e-15\nmeasure held = E[#jobs]"
    assert "`fail` fired only 0 times" in said(simulated(text, {"held": 1}))


def test_an_event_that_is_never_seen_has_a_bound():
    estimates = simulated(QUEUE + "measure rare = P[#jobs > 99]\nmeasure held = E[#jobs]", {"held": 1})
    low, high = estimates.intervals["rare"]
    assert (estimates["rare"], low, estimates.ended) == (0, 0, "unresolved")
    assert 0 < high < 0.01
    assert "`rare`: never seen" in said(estimates)


def test_constants_end_the_run():
    text = """
        place a = 3, b
        timed there: a -> b  rate 1
        timed back: b -> a  rate 2
        measure all = E[#a + #b]
        measure nothing = E[#a] + E[#b] - 3
        measure given = throughput(there) * 0 + E[2] + at(1, E[3]) + accumulated(1, 2)"""
    estimates = simulated(text, {"all": 3, "nothing": 0, "given": 7})
    assert (estimates["all"], estimates["nothing"]) == (3, 0)
    assert estimates.intervals["all"][0] < 3 < estimates.intervals["all"][1]
    assert estimates.intervals["nothing"][0] < 0 < estimates.intervals["nothing"][1]
    assert estimates.intervals["given"] == (7, 7)


def test_a_comparison_that_could_go_either_way_says_so():
    estimates = simulated(QUEUE + "measure close = E[#jobs] > 1\nmeasure clear = E[#jobs] > 0.5", {"clear": 1})
    assert estimates.intervals == {"close": (0, 1), "clear": (1, 1)}


def test_a_ratio_of_unseen_events_is_undefined():
    text = QUEUE + "measure odd = P[#jobs > 99] / P[#jobs > 98]"
    estimates = simulated(text, {})
    assert math.isnan(estimates["odd"])
    assert "`odd`: undefined" in said(estimates)


def test_an_absorbing_net():
    text = """
        place up = 3, down
        timed fail: up -> down  delay weibull(1, 0.5)  servers inf
        measure left = E[#up]
        measure over = P[dead]"""
    assert dict(simulated(text, {"left": 0, "over": 1})) == {"left": 0, "over": 1}


def test_customers_who_stay_long_are_waited_for():
    """Under LIFO the times have a long tail, and the mean is that of FIFO."""
    text = QUEUE.replace("0.5", "0.8") + "tagged t: from arrive through jobs lifo until serve\nmeasure mean = t.mean"
    simulated(text, {"mean": 5})


def test_customers_who_are_stuck_count_as_infinite():
    text = """
        place jobs, pit
        timed arrive: none -> jobs  rate 1
        timed serve: jobs -> none  rate 3  servers inf
        timed slip: jobs -> none  rate 1  servers inf
        tagged t: from arrive through jobs random until serve
        passage p: from arrive until #pit > 0
        measure chance = t.probability
        measure mean = t.mean
        measure never = p.mean"""
    estimates = simulated(text, {"chance": 0.75, "mean": math.inf, "never": math.inf}, precision=0.05)
    assert "of `p` had not ended" in said(estimates)


@pytest.mark.parametrize(
    "text",
    [
        QUEUE.replace("0.5", "1.2"),
        QUEUE.replace("rate 1", "delay gamma(5, 2)  servers 2"),
        "place jobs = 1\ntimed arrive: jobs -> 2 * jobs  rate 1  servers inf",
        "place jobs = 1\ntimed arrive: none -> #jobs * jobs  rate 1",
    ],
)
def test_an_unstable_queue_is_named(text):
    with pytest.raises(petri.SolveError, match="unstable: `jobs` grows"):
        petri.parse(text).simulate(expressions="throughput(arrive)", seed=1, max_seconds=30)


@pytest.mark.parametrize("limit", ["place jobs capacity 15000", "place jobs, room = 15000"])
def test_a_large_buffer_that_fills_is_not_unstable(limit):
    arcs = ("room -> jobs", "jobs -> room") if "room" in limit else ("none -> jobs", "jobs -> none")
    text = f"{limit}\ntimed arrive: {arcs[0]}  rate 9\ntimed serve: {arcs[1]}  rate 1\nmeasure held = E[#jobs]"
    simulated(text, {"held": 15000 - 1 / 8}, precision=0.1)


def test_a_place_that_only_counts_may_grow():
    simulated(QUEUE.replace("jobs -> none", "jobs -> done") + "place done\nmeasure held = E[#jobs]", {"held": 1})


def test_an_overloaded_queue_has_measures_over_time():
    text = "place jobs\ntimed arrive: none -> jobs  rate 3\nmeasure held = at(10, E[#jobs])"
    simulated(text, {"held": 30})


def test_a_jump_between_two_times_of_the_grid_ends_the_run():
    text = """
        place a = 1
        timed t: a -> none  delay deterministic(2.345)
        measure when = first_time(E[#a] < 0.5, 0, 100)"""
    estimates = simulated(text, {"when": 2.345}, precision=0.001)
    assert estimates.ended == "unresolved"


def test_curves_have_bands():
    times = np.array([2, 0, 0.5, 2])
    model = petri.parse("place up = 1\ntimed fail: up -> none  rate 1\nmeasure alive = P[#up == 1]")
    curves = model.simulate(times=times, seed=1)
    low, high = curves.intervals["alive"]
    assert curves.times.tolist() == times.tolist()
    assert np.all(np.abs(curves["alive"] - np.exp(-times)) <= 1.1 * (high - low))
    assert np.all((high - low <= 0.02) & (high <= 1))
