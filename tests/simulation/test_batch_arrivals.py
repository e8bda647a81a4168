"""The exact batch-arrival net at full size, against a simulator that shares no code with petri."""

import math

import pytest

import petri

NAMES = ("blocking", "immediate_service", "waiting_time", "tasks")
# For m, b and cv: each measure, with the half-width of its 95% interval.
ROWS = {
    (100, 5, 0.5): ((1e-5, 1e-5), (0.533, 0.005), (19.0, 0.6), (99.6, 0.5)),
    (100, 10, 1): ((0.00158, 0.0002), (0.336, 0.005), (70.0, 1.3), (137.9, 1.1)),
    (100, 25, 1.4): ((0.0795, 0.0006), (0.078, 0.002), (241.7, 0.8), (235.0, 0.6)),
    (200, 10, 1.4): ((0.00043, 0.00006), (0.614, 0.006), (19.1, 0.7), (193.8, 1.1)),
    (200, 25, 0.5): ((0.0158, 0.0003), (0.314, 0.004), (65.3, 0.7), (244.2, 1.1)),
}


@pytest.mark.slow
@pytest.mark.parametrize(("m", "b", "cv"), ROWS)
def test_a_row(m, b, cv):
    model = petri.load("batch_exact").with_params(
        m=m, r=300, b=b, MBS=3 * b + 1, cv=cv, service={100: 120, 200: 150}[m]
    )
    estimates = model.simulate(NAMES, seed=1, precision=0.02, max_seconds=40)
    print(estimates, *estimates.notices, sep="\n")
    for name, (value, half) in zip(NAMES, ROWS[m, b, cv], strict=True):
        low, high = estimates.intervals[name]
        assert abs(estimates[name] - value) <= 1.6 * math.hypot(half, (high - low) / 2), name
        assert name == "blocking" or high - low < 0.2 * value
