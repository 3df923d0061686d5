"""A Python client for a Trialfront server. It loads neither torch nor Ray."""

from typing import TYPE_CHECKING

from ...core.lazy import on_first_use

if TYPE_CHECKING:
    from .client import Client
else:
    __getattr__ = on_first_use(__name__)

__all__ = ["Client"]
