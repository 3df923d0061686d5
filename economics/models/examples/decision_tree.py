"""The decision tree for two drugs in case study 1 of Strong, Oakley and Brennan (2014)."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def model(**parameters: Array) -> dict[str, dict[str, Array]]:
    x = {int(name.removeprefix("x")): values for name, values in parameters.items()}
    return {
        "Drug 1": {
            "cost": x[1] + x[2] * x[3] * x[4],
            "effect": x[5] * x[6] * x[7] + x[8] * x[9] * x[10],
        },
        "Drug 2": {
            "cost": x[11] + x[12] * x[13] * x[4],
            "effect": x[14] * x[15] * x[16] + x[17] * x[18] * x[19],
        },
    }
