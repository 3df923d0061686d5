"""The decision tree for treatments of depression in section 3.1 of Fang et al. (2021)."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def model(
    *,
    p_recovery: Array,
    p_relapse: Array,
    lor_recovery_cbt: Array,
    lor_recovery_drug: Array,
    lor_relapse_cbt: Array,
    lor_relapse_drug: Array,
    cost_recovered: Array,
    cost_relapsed: Array,
    cost_depressed: Array,
    qalys_recovered: Array,
    qalys_relapsed: Array,
    qalys_depressed: Array,
    price_cbt: float,
    price_drug: float,
) -> dict[str, dict[str, Array]]:
    def outcomes(recovery: Array, relapse: Array, price: float) -> dict[str, Array]:
        well, relapsed, ill = recovery * (1 - relapse), recovery * relapse, 1 - recovery
        return {
            "cost": price + well * cost_recovered + relapsed * cost_relapsed + ill * cost_depressed,
            "effect": well * qalys_recovered + relapsed * qalys_relapsed + ill * qalys_depressed,
        }

    return {
        "No treatment": outcomes(p_recovery, p_relapse, 0),
        "CBT": outcomes(
            treated(p_recovery, lor_recovery_cbt), treated(p_relapse, lor_relapse_cbt), price_cbt
        ),
        "Antidepressant": outcomes(
            treated(p_recovery, lor_recovery_drug), treated(p_relapse, lor_relapse_drug), price_drug
        ),
    }


def treated(untreated: Array, log_odds_ratio: Array) -> Array:
    odds = untreated / (1 - untreated) * np.exp(log_odds_ratio)
    return odds / (1 + odds)
