"""Stochastic reward nets."""
