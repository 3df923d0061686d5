"""The few ideas that every part of Trialfront shares."""

from .errors import InputError, TrialfrontError
from .estimate import Estimate
from .journal import Journal

__all__ = ["Estimate", "InputError", "Journal", "TrialfrontError"]
