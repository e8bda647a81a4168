"""Writing a model in other tools' formats."""

from petri.api.base import ModelBase


class Converting(ModelBase):
    __slots__ = ()
