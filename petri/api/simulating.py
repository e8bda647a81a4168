"""Simulating a model."""

from petri.api.base import ModelBase


class Simulating(ModelBase):
    __slots__ = ()
