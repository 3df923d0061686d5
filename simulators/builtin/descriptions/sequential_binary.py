"""The description of sequential-binary."""

from .outcomes import Risks
from .spending import Sequential


class Trial(Sequential, Risks):
    pass
