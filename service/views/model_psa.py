"""The view of a PSA drawn from a model, which is that of any PSA."""

from .psa import blocks

__all__ = ["blocks"]
