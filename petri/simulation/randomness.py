"""Random numbers inside kernels. The generator is xoshiro256++ (Blackman and Vigna, 2021)."""

import math
from collections.abc import Callable

import numpy as np

from petri.runtime.arrays import Floats, Words
from petri.runtime.kernel import inline
from petri.simulation.records import FIXED, GAMMA, INSTANT, LOGNORMAL, UNIFORM, Records

NO_TIME = -math.inf  # a delay that is over before time passes


def _ziggurat(edge: float, tail: float, density: Callable[[float], float], inverse: Callable[[float], float]) -> Floats:
    """The widths of layers of equal area under a density (Marsaglia and Tsang, 2000). The lowest has the tail."""
    area = edge * density(edge) + tail
    widths = [area / density(edge), edge]
    while len(widths) < _LAYERS:
        widths.append(inverse(density(widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0])


_LAYERS, _EXPONENTIAL_EDGE, _NORMAL_EDGE = 256, 7.69711747013104972, 3.6541528853610088
_EXPONENTIAL = _ziggurat(
    _EXPONENTIAL_EDGE, math.exp(-_EXPONENTIAL_EDGE), lambda x: math.exp(-x), lambda y: -math.log(y)
)
_NORMAL = _ziggurat(
    _NORMAL_EDGE,
    math.sqrt(math.pi / 2) * math.erfc(_NORMAL_EDGE / math.sqrt(2)),
    lambda x: math.exp(-x * x / 2),
    lambda y: math.sqrt(-2 * math.log(y)),
)


@inline
def _draw(random: Words) -> tuple[float, int]:
    """A number strictly between 0 and 1, and 12 more random bits."""
    a, b, c, d = random[0], random[1], random[2], random[3]
    mixed = a + d
    bits = ((mixed << np.uint64(23)) | (mixed >> np.uint64(41))) + a
    c ^= a
    d ^= b
    random[0], random[1], random[2] = a ^ d, b ^ c, c ^ (b << np.uint64(17))
    random[3] = (d << np.uint64(45)) | (d >> np.uint64(19))
    return (float(np.int64(bits >> np.uint64(12))) + 0.5) * 2.0**-52, int(np.int64(bits) & 4095)


@inline
def uniform(random: Words) -> float:
    return _draw(random)[0]


@inline
def below(random: Words, count: int) -> int:
    return int(uniform(random) * count) if count > 1 else 0


@inline
def exponential(random: Words) -> float:
    while True:
        share, bits = _draw(random)
        outer, inner = _EXPONENTIAL[bits & 255], _EXPONENTIAL[(bits & 255) + 1]
        x = float(share * outer)
        if x < inner:
            return x
        if bits & 255 == 0:
            return _EXPONENTIAL_EDGE - math.log(uniform(random))
        low, high = math.exp(x - outer), math.exp(x - inner)
        if low + uniform(random) * (high - low) < 1:
            return x


@inline
def _normal(random: Words) -> float:
    while True:
        share, bits = _draw(random)
        outer, inner, sign = _NORMAL[bits & 255], _NORMAL[(bits & 255) + 1], ((bits >> 7) & 2) - 1
        x = float(share * outer)
        if x < inner:
            return sign * x
        while bits & 255 == 0:
            x = -math.log(uniform(random)) / _NORMAL_EDGE
            if -2 * math.log(uniform(random)) > x * x:
                return sign * (_NORMAL_EDGE + x)
        low, high = math.exp((x * x - outer * outer) / 2), math.exp((x * x - inner * inner) / 2)
        if low + uniform(random) * (high - low) < 1:
            return sign * x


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


@inline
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
