"""Short ways to put a model to the test."""

import pytest

import petri

QUEUE = """
param lambda = 1 "arrivals"
param K = 5
place jobs capacity K
timed arrive: none -> jobs  rate lambda
timed serve: jobs -> none  rate 2
measure length = E[#jobs] "jobs in the system"
measure full = P[#jobs == K]
"""


def queue_distribution(load, capacity):
    weights = [load**n for n in range(capacity + 1)]
    return [weight / sum(weights) for weight in weights]


def value(expression, model=""):
    return petri.parse(f"{model}\nmeasure it = {expression}").solve("it")["it"]


def refusal(text, kind=petri.ModelError, **options):
    """The message with which a model is refused."""
    with pytest.raises(kind) as caught:
        petri.parse(text).solve(**options)
    return str(caught.value)


def close(expected, tolerance=1e-9):
    return pytest.approx(expected, rel=tolerance, abs=0)
