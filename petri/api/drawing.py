"""Drawing a model."""

from petri.api.base import ModelBase


class Drawing(ModelBase):
    __slots__ = ()
