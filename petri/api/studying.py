"""Sweeps, optimisation and sensitivity."""

from petri.api.base import ModelBase


class Studying(ModelBase):
    __slots__ = ()
