"""Linear and generalised linear mixed models, fast enough to fit in every simulated trial."""

from .fit import MixedFit, fit_mixed
from .inference import MixedTest

__all__ = ["MixedFit", "MixedTest", "fit_mixed"]
