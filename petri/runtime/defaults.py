"""Defaults that the command line and the Python interface share."""

TOLERANCE = 1e-9
