"""Comparing with reference values that are known to some digits."""

from decimal import Decimal

import pytest


def rounds_to(text):
    """Any number that rounds to these digits."""
    digits = Decimal(text)
    return pytest.approx(float(digits), rel=0, abs=0.5 * 10.0 ** digits.as_tuple().exponent)


def assert_digits(result, **expected):
    for name, text in expected.items():
        assert result[name] == rounds_to(text), f"{name} is {result[name]}, not {text}"
