"""A Python client for a Trialfront server. It loads neither torch nor Ray."""

from .client import Client

__all__ = ["Client"]
