"""Random numbers inside kernels. The generator is xoshiro256++ (Blackman and Vigna, 2021)."""

import math

import numpy as np

from petri.runtime.arrays import Words
from petri.runtime.kernel import inline, subroutine
from petri.simulation.records import FIXED, GAMMA, INSTANT, LOGNORMAL, UNIFORM, Records

NO_TIME = -math.inf  # a delay that is over before time passes


@inline
def uniform(random: Words) -> float:
    """Strictly between 0 and 1."""
    a, b, c, d = random[0], random[1], random[2], random[3]
    mixed = a + d
    bits = ((mixed << np.uint64(23)) | (mixed >> np.uint64(41))) + a
    c ^= a
    d ^= b
    random[0], random[1], random[2] = a ^ d, b ^ c, c ^ (b << np.uint64(17))
    random[3] = (d << np.uint64(45)) | (d >> np.uint64(19))
    return (float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52


@inline
def below(random: Words, count: int) -> int:
    return int(uniform(random) * count) if count > 1 else 0


@inline
def exponential(random: Words) -> float:
    return -math.log(uniform(random))


@inline
def _normal(random: Words) -> float:
    """Marsaglia's polar method."""
    while True:
        x, y = 2 * uniform(random) - 1, 2 * uniform(random) - 1
        square = x * x + y * y
        if square < 1:
            return x * math.sqrt(-2 * math.log(square) / square)


@inline
def _gamma(random: Words, shape: float) -> float:
    """Marsaglia and Tsang, A simple method for generating gamma variables (2000)."""
    if shape == 1:
        return exponential(random)
    boost = 1.0 if shape > 1 else math.exp(-exponential(random) / shape)
    d = shape + (-1 / 3 if shape > 1 else 2 / 3)
    c = 1 / math.sqrt(9 * d)
    while True:
        x = _normal(random)
        v = (1 + c * x) ** 3
        if v > 0:
            u = uniform(random)
            if u < 1 - 0.0331 * x**4 or math.log(u) < x * x / 2 + d * (1 - v + math.log(v)):
                return d * v * boost


@subroutine
def delay(random: Words, stages: Records, at: int) -> float:
    """A draw of the delay whose stages begin at `at`."""
    while stages[at].chance < 1 and uniform(random) >= stages[at].chance:
        at += 1
    time = 0.0
    while True:
        stage = stages[at]
        if stage.kind == GAMMA:
            time += stage.b * _gamma(random, stage.a)
        elif stage.kind == FIXED:
            time += stage.a
        elif stage.kind == UNIFORM:
            time += stage.a + stage.b * uniform(random)
        elif stage.kind == LOGNORMAL:
            time += math.exp(stage.a + stage.b * _normal(random))
        elif stage.kind == INSTANT:
            return NO_TIME
        else:
            time += math.exp(stage.a + stage.b * math.log(exponential(random)))
        if stage.onward == 0 or uniform(random) >= stage.onward:
            return time
        at += 1
