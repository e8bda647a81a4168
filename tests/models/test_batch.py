"""The batch-arrival machine. Digits and intervals come from a separate solver and simulator."""

import math

import pytest

import petri
from tests.support.models import close
from tests.support.rounding import assert_digits

SMALL = {"m": 4, "r": 5, "b": 2, "MBS": 3, "service": 1}


def single_arrivals(speed):
    """The distribution of tasks in M/M/4/9 at rate 3.4, where n busy VMs each work at `speed(n)`."""
    weights = [1.0]
    for tasks in range(1, 10):
        busy = min(tasks, 4)
        weights.append(weights[-1] * 3.4 / (busy * speed(busy)))
    return [weight / sum(weights) for weight in weights]


def test_exact_small_case():
    result = petri.load("batch_exact").solve(
        ["blocking", "immediate_service", "tasks"], expressions="delayed = wait.mean / wait.tail(0)"
    )
    assert result.states == 48
    assert_digits(
        result, blocking="0.15347314", immediate_service="0.34608651", tasks="4.22373671", delayed="0.794610966"
    )


def test_tagged_times_agree_with_littles_law():
    result = petri.load("batch_exact").with_params(cv=0.5).solve(expressions=["wait.mean", "response.mean"])
    assert result["wait.mean"] == close(result["waiting_time"], 1e-8)
    assert result["response.mean"] == close(result["task_waiting_time"] + 1, 1e-8)


def test_compact_at_the_papers_size():
    result = petri.load("batch_compact").solve()
    assert result.states == 8936
    assert_digits(result, blocking="0.00141", immediate_service="0.347", tasks="135.0")


@pytest.mark.parametrize("name", ["batch_exact", "batch_compact"])
def test_single_arrivals_make_the_classic_queue(name):
    result = petri.load(name).with_params(SMALL, b=1).solve()
    chances = single_arrivals(lambda busy: 1)
    assert result["blocking"] == close(chances[-1])
    assert result["immediate_service"] == close(sum(chances[:4]))
    assert result["tasks"] == close(sum(n * chance for n, chance in enumerate(chances)))


def test_slow_down_and_the_centre():
    result = petri.load("batch_compact").with_params(SMALL, b=1, tiles=12, M=3).solve()
    chances = single_arrivals(lambda busy: 0.996 - 8.159e-6 * (3 * busy) ** 4.143)
    assert result["centre_blocking_log10"] == close(math.log10(chances[-1] ** 3))
    assert result["centre_immediate_service"] == close(1 - sum(chances[4:]) ** 3)


def test_slow_down_is_refused_where_the_formula_is_negative():
    with pytest.raises(petri.ModelError, match="negative from 17 tiles"):
        petri.load("batch_compact").with_params(tiles=17).solve()


def test_compact_is_near_exact_on_the_small_case():
    result = petri.load("batch_compact").with_params(SMALL).solve()
    assert result["blocking"] == close(0.15347314, 0.06)
    assert result["immediate_service"] == close(0.34608651, 0.06)
    assert result["tasks"] == close(4.22373671, 0.02)


def test_splitting_sizes_one_and_two_gives_two_exact_machines():
    machine = {**SMALL, "MBS": 2}
    result = petri.load("batch_split").with_params(machine, cut=1).solve()
    ones = petri.load("batch_exact").with_params(machine, MBS=1).solve()
    twos = petri.load("batch_exact").with_params(machine, least=2).solve()
    assert result["large_machines"] == close(0.5)
    assert result["split_blocking"] == close((2 * ones["blocking"] + twos["blocking"]) / 3)
    served = 4 * (ones["utilisation"] + twos["utilisation"])
    assert result["split_task_waiting_time"] == close((ones["queue"] + twos["queue"]) / served)


@pytest.mark.parametrize("params", [{"cv": 1, "erratic_cv": 1}, {"erratic_cv": 1, "erratic": 1}])
def test_a_mix_of_exponential_tasks_is_the_exact_machine(params):
    result = petri.load("batch_mixed").with_params(params).solve(expressions="response.mean")
    assert_digits(result, blocking="0.15347314", tasks="4.22373671")
    assert result["response.mean"] == close(result["task_waiting_time"] + 1, 1e-8)


# Each is a value and the half-width of its 95% interval. The first blocking is known only roughly.
SIMULATED = {
    (100, 5, 0.5): [(1e-5, 1e-5), (0.533, 0.005), (19.0, 0.6), (99.6, 0.5)],
    (100, 10, 1): [(0.00158, 0.0002), (0.336, 0.005), (70.0, 1.3), (137.9, 1.1)],
    (100, 25, 1.4): [(0.0795, 0.0006), (0.078, 0.002), (241.7, 0.8), (235.0, 0.6)],
    (200, 10, 1.4): [(0.00043, 0.00006), (0.614, 0.006), (19.1, 0.7), (193.8, 1.1)],
    (200, 25, 0.5): [(0.0158, 0.0003), (0.314, 0.004), (65.3, 0.7), (244.2, 1.1)],
}


@pytest.mark.slow
@pytest.mark.parametrize(("m", "b", "cv"), SIMULATED)
def test_simulated_at_the_papers_size(m, b, cv):
    model = petri.load("batch_exact").with_params(
        m=m, r=300, b=b, MBS=3 * b + 1, service={100: 120, 200: 150}[m], cv=cv
    )
    names = ["blocking", "immediate_service", "waiting_time", "tasks"]
    result = model.simulate(names, seed=1, precision=0.01, max_seconds=40)
    for name, (expected, spread) in zip(names, SIMULATED[m, b, cv], strict=True):
        low, high = result.intervals[name]
        assert (high - low) / 2 < 3 * spread, name
        # One and a half 95% half-widths are three standard errors of the difference.
        assert abs(result[name] - expected) < 1.5 * math.hypot(spread, (high - low) / 2), name
