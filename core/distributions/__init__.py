"""Distributions of one quantity: the priors of a study and the parameters of an economic model.

`Distribution` is the type of a Pydantic field that reads a table such as
``{ distribution = "normal", mean = 0.3, sd = 0.1 }`` into a subclass of `Univariate`.
"""

from .base import Univariate
from .catalogue import Distribution

__all__ = ["Distribution", "Univariate"]
