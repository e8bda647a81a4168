"""Small models with closed forms, for the tests of studies."""

import time

import psutil

QUEUE = """
param lambda = 5 "arrivals per second"
param mu = 8
param K = 4
place q capacity K
timed arrive: none -> q  rate lambda
timed serve: q -> none  rate mu
measure full = P[#q == K]
measure length = E[#q]
"""


def full(arrivals=5, mu=8, size=4):
    return (arrivals / mu) ** size / sum((arrivals / mu) ** k for k in range(size + 1))


def length(arrivals=5, mu=8, size=4):
    weights = [(arrivals / mu) ** k for k in range(size + 1)]
    return sum(k * weight for k, weight in enumerate(weights)) / sum(weights)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
    return found


def saved_points(path):
    return max(0, path.read_bytes().count(b"\n") - 1) if path.exists() else 0


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
