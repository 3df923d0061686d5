"""The description of sequential-ordinal."""

from .outcomes import Ordinal
from .spending import Sequential


class Trial(Sequential, Ordinal):
    pass
