"""A Python client for a Trialfront server. It loads neither torch nor Ray."""

from .client import Client
from .jobs import JobFailedError

__all__ = ["Client", "JobFailedError"]
