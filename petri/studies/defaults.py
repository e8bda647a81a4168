"""Defaults that the command line and the Python interface share."""

MAX_POINTS = 5000  # that an optimisation may solve
