"""The description of sequential-continuous."""

from .outcomes import Difference
from .spending import Sequential


class Trial(Sequential, Difference):
    pass
