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


@inline
def plus_product(total: complex, a: complex, b: complex) -> complex:
    mantissa = total.real + a.real * b.real
    if total.imag == a.imag + b.imag and _LOW <= mantissa < _HIGH:
        return complex(mantissa, total.imag)
    return plus(total, times(a, b))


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


@kernel
def largest(wides: Wides) -> complex:
    most = 0j
    for index in range(len(wides)):
        other = wides[index]
        above = other.real > most.real if other.imag == most.imag else other.imag > most.imag
        if other.real > 0 and (above or most.real == 0):
            most = other
    return most


@kernel
def _combine(a: Wides, b: Wides, divide: bool, result: Wides) -> None:
    for index in range(len(result)):
        other = b[index if len(b) > 1 else 0]
        result[index] = over(a[index], other) if divide else times(a[index], other)


def product(a: Wides, b: Wides | complex) -> Wides:
    result = np.empty_like(a)
    _combine(a, np.atleast_1d(b), False, result)
    return result


def quotient(a: Wides, b: Wides | complex) -> Wides:
    result = np.empty_like(a)
    _combine(a, np.atleast_1d(b), True, result)
    return result


def total(wides: Wides) -> complex:
    unit = largest(wides)
    return complex(product(widened(narrowed(wides, unit).sum(keepdims=True)), unit)[0])


def normalised(wides: Wides) -> Floats:
    """As doubles that add up to 1."""
    values = narrowed(wides, largest(wides))
    values /= values.sum()
    return values
