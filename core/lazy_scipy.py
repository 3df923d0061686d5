"""SciPy's subpackages, each loaded on first use. Reading a request or a result needs none."""

from typing import TYPE_CHECKING

from .lazy import on_first_use

if TYPE_CHECKING:
    from scipy import optimize, special, stats
else:
    __getattr__ = on_first_use(__name__)

__all__ = ["optimize", "special", "stats"]
