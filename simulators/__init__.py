"""Simulators, their random streams, and the runner that spreads them over workers."""

from .vectorised import vectorised

__all__ = ["vectorised"]
