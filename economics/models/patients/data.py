"""The runs of a patient-level PSA, wherever they came from."""

from dataclasses import dataclass

import numpy as np

from ...decision.sample import PsaSample
from .anova import Runs


@dataclass(frozen=True)
class PatientRuns:
    """The runs' means as a PSA sample, and each other strategy's increments over `reference`.

    The outputs of `increments` are effect and cost, in that order, or else net benefit alone.
    """

    sample: PsaSample
    reference: str
    increments: dict[str, Runs]

    @property
    def patients(self) -> np.ndarray:
        return next(iter(self.increments.values())).patients
