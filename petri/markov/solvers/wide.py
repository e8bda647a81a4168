"""Non-negative numbers with the precision of a double and no limit on their range.

One is held in a complex number: the real part, between 2^-256 and 2^256, times 2^512 to the power of the
imaginary part. Zero is any number whose real part is zero.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from petri.runtime.arrays import Floats
from petri.runtime.kernel import inline, kernel

Wides = NDArray[np.complex128]

UNIT_BITS = 512
_UP, _DOWN = 2.0**UNIT_BITS, 2.0**-UNIT_BITS
_HIGH, _LOW = 2.0 ** (UNIT_BITS // 2), 2.0 ** -(UNIT_BITS // 2)


@inline
def _normal(mantissa: float, exponent: float) -> complex:
    if mantissa >= _HIGH:
        return complex(mantissa * _DOWN, exponent + 1)
    if 0 < mantissa < _LOW:
        return complex(mantissa * _UP, exponent - 1)
    return complex(mantissa, exponent)


@inline
def wide(value: float) -> complex:
    once = _normal(value, 0.0)
    return _normal(once.real, once.imag)


@inline
def narrow(a: complex) -> float:
    if a.imag == 0:
        return a.real
    unit = _UP if a.imag > 0 else _DOWN
    value = a.real * unit
    if abs(a.imag) > 1:
        value *= unit
    return value * unit if abs(a.imag) > 2 else value


@inline
def times(a: complex, b: complex) -> complex:
    return _normal(a.real * b.real, a.imag + b.imag)


@inline
def over(a: complex, b: complex) -> complex:
    return _normal(a.real / b.real, a.imag - b.imag)


@inline
def plus(a: complex, b: complex) -> complex:
    if a.imag == b.imag:
        return _normal(a.real + b.real, a.imag)
    if a.real == 0 or (b.real != 0 and b.imag > a.imag):
        a, b = b, a
    return _normal(a.real + b.real * _DOWN, a.imag) if a.imag - b.imag == 1 else a


@kernel
def _widen(values: Floats, wides: Wides) -> None:
    for index in range(len(values)):
        wides[index] = wide(values[index])


@kernel
def _narrow(wides: Wides, unit: complex, values: Floats) -> None:
    for index in range(len(values)):
        values[index] = narrow(over(wides[index], unit))


def widened(values: Floats) -> Wides:
    wides = np.empty(len(values), np.complex128)
    _widen(np.ascontiguousarray(values, np.float64), wides)
    return wides


def narrowed(wides: Wides, unit: complex = 1 + 0j) -> Floats:
    """As doubles, in multiples of `unit`. What they cannot hold becomes zero or infinite."""
    values = np.empty(len(wides))
    _narrow(wides, unit, values)
    return values


def largest(wides: Wides) -> complex:
    """The largest of some numbers, not all zero."""
    exponent = wides.imag[wides.real > 0].max()
    return complex(wides.real[wides.imag == exponent].max(), exponent)


@kernel
def rescale(wides: Wides, factor: complex) -> None:
    for index in range(len(wides)):
        wides[index] = times(wides[index], factor)


def normalised(wides: Wides) -> Floats:
    """As doubles that add up to 1."""
    values = narrowed(wides, largest(wides))
    values /= values.sum()
    return values
