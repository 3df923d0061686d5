"""A small patient-level model: a drug that lowers the rate of fractures. The figures are made up.

Each element of the arrays is one patient, who lives the same life under both strategies except
for the fractures that the drug prevents. Sharing the random numbers keeps patient noise down.
"""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def model(
    rng: np.random.Generator,
    *,
    fracture_rate: Array,
    relative_risk: Array,
    fracture_cost: Array,
    qalys_lost: Array,
    death_rate: float,
    utility: float,
    yearly_price: float,
    horizon: float,
) -> dict[str, dict[str, Array]]:
    patients = len(fracture_rate)
    years = np.minimum(rng.exponential(1 / death_rate, patients), horizon)
    frailty = rng.gamma(2, 1 / 2, patients)
    untreated = rng.poisson(fracture_rate * frailty * years)
    # The drug prevents each fracture with some chance or, if it does harm, adds to them.
    treated = rng.binomial(untreated, np.minimum(relative_risk, 1))
    treated += rng.poisson(fracture_rate * frailty * years * np.maximum(relative_risk - 1, 0))

    def outcomes(fractures: NDArray[np.int64], price: float) -> dict[str, Array]:
        return {
            "cost": price * years + fracture_cost * fractures,
            "effect": utility * years - qalys_lost * fractures,
        }

    return {"No treatment": outcomes(untreated, 0), "Drug": outcomes(treated, yearly_price)}
