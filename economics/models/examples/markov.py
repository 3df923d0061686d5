"""The three-state Markov model in case study 2 of Strong, Oakley and Brennan (2014)."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

CYCLES = 20


def model(**parameters: Array) -> dict[str, dict[str, Array]]:
    x = {int(name.removeprefix("x")): values for name, values in parameters.items()}
    first = cycles_responding(x[5], stay=x[20], lapse=x[21], regain=x[23], stay_lapsed=x[24])
    second = cycles_responding(x[14], stay=x[26], lapse=x[27], regain=x[29], stay_lapsed=x[30])
    return {
        "Drug 1": {
            "cost": x[1] + x[2] * x[3] * x[4],
            "effect": first * x[6] + x[8] * x[9] * x[10],
        },
        "Drug 2": {
            "cost": x[11] + x[12] * x[13] * x[4],
            "effect": second * x[15] + x[17] * x[18] * x[19],
        },
    }


def cycles_responding(
    responding: Array, *, stay: Array, lapse: Array, regain: Array, stay_lapsed: Array
) -> Array:
    lapsed, total = 1 - responding, np.zeros_like(responding)
    for _ in range(CYCLES):
        responding, lapsed = (
            responding * stay + lapsed * regain,
            responding * lapse + lapsed * stay_lapsed,
        )
        total += responding
    return total
