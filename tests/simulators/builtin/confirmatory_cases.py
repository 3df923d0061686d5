"""Confirmatory designs that others have published or simulated, for `builtin_cases` and speed."""

import itertools
import math

# FastSurvival's article on correlated endpoints. Its bounds for survival are Pocock's type at 0.7.
PFS_AND_OS = {
    "n": 300,
    "accrual_rate": 40,
    "early_rates": [20],
    "early_until": [6],
    "yearly_dropout": 0.1,
    "endpoints": {
        "pfs": {"type": "time", "median": 6, "treated_median": 9},
        "os": {"type": "time", "median": 14, "treated_median": 18},
    },
    "looks": [{"endpoint": "pfs", "events": events} for events in (200, 300, 400)],
    "tests": {
        "pfs": {"endpoint": "pfs", "level": 0.025, "looks": [2, 3], "passes_to": {"os": 1}}
        | {"futility": 0, "futility_looks": [1]},
        "os": {"endpoint": "os", "looks": [2, 3], "spending": "pocock", "spend_at": [0.7]},
    },
}
PFS_AND_OS_GRAPH = PFS_AND_OS | {
    "looks": PFS_AND_OS["looks"][1:],
    "tests": {
        "pfs": {"endpoint": "pfs", "level": 0.005, "passes_to": {"os": 1}},
        "os": {"endpoint": "os", "level": 0.02, "spend_at": [0.7], "passes_to": {"pfs": 1}},
    },
}
# The classical bounds of O'Brien and Fleming, 2.7965 and 1.9774, spend this share at the interim.
DOSES = {"low": 10 / 3, "middle": 20 / 3, "high": 10}
SELECTION = {
    "n": 60,
    "arms": list(DOSES),
    "endpoints": {"y": {"type": "continuous", "sd": 15, "known_sd": True, "effect": DOSES}},
    "looks": [{"participants": 120}, {}],
    "selection": {"look": 1},
    "tests": {dose: {"arm": dose, "spent": [0.1033]} for dose in DOSES},
    "ends_when": "all-rejected",
}


def enrichment(marked, rest):
    effect = {"marked": marked, "rest": rest}
    return {
        "n": 200,
        "strata": {"marked": 0.4, "rest": 0.6},
        "quotas": True,
        "endpoints": {"y": {"type": "continuous", "known_sd": True, "effect": effect}},
        "looks": [{"participants": 200}, {}],
        "selection": {"tests": ["subgroup", "whole"]},
        "tests": {"subgroup": {"strata": ["marked"], "looks": [2]}, "whole": {"looks": [2]}},
    }


# lrstat's article on stratified trials: each factor's shares and multipliers. Its code, though not
# its text, multiplies their logarithms.
FACTORS = [
    [(0.28, 1), (0.13, 2.127), (0.25, 0.528), (0.34, 0.413)],
    [(0.28, 1), (0.72, 0.438)],
    [(0.43, 1), (0.37, 0.614), (0.2, 0.159)],
]
CELLS = {f"s{place}": cell for place, cell in enumerate(itertools.product(*FACTORS))}
HAZARDS = {
    name: 0.009211 * math.exp(math.prod(math.log(multiplier) for _, multiplier in cell))
    for name, cell in CELLS.items()
}
STRATIFIED = {
    "n": 144,
    "strata": {name: math.prod(share for share, _ in cell) for name, cell in CELLS.items()},
    "endpoints": {"os": {"type": "time", "hazards": [HAZARDS], "hazard_ratio": 0.4466}},
    "looks": [{"events": events} for events in (22, 44, 66)],
}
TO_THE_END = STRATIFIED | {"looks": [{"events": 66}]}


def spending_beta(inflation, **rule):
    """Three even looks, at the effect for which a trial `inflation` times smaller has 90% power."""
    effect = 3.241516 * (inflation / 75) ** 0.5
    return {
        "n": 150,
        "endpoints": {"y": {"type": "continuous", "known_sd": True, "effect": effect}},
        "looks": [{"participants": 100}, {"participants": 200}, {}],
        "tests": {"y": {"futility_spending": "obrien-fleming", **rule}},
    }


FREE, BINDING = spending_beta(1.05939), spending_beta(1.03879, binding=True)
NO_DOSE, NO_EFFECT = SELECTION | {"true_nulls": list(DOSES)}, {"true_nulls": ["y"]}
NUMPY, RPACT = "a separate simulation", "rpact, 5,000 trials"

# fmt: off
# The label, the settings, the output, the source, its figure, and 2.5 of its standard errors.
ROWS = [
    ("PFS, then OS: power for PFS", PFS_AND_OS, "rejected_pfs", "FastSurvival", 0.977, 0.005),
    ("the same, for both", PFS_AND_OS, "all_rejected", "FastSurvival", 0.452, 0.018),
    ("a graph: power for PFS", PFS_AND_OS_GRAPH, "rejected_pfs", NUMPY, 0.931, 0.003),
    ("the same, for OS", PFS_AND_OS_GRAPH, "rejected_os", NUMPY, 0.5, 0.006),
    ("the same, familywise error", PFS_AND_OS_GRAPH | {"true_nulls": ["pfs", "os"]},
     "false_rejection", NUMPY, 0.0232, 0.002),
    ("24 strata: power", STRATIFIED, "success", "lrstat, 1,000 trials", 0.882, 0.026),
    ("the same, months to 66 events", TO_THE_END, "duration", "lrstat", 54.92, 0.3),
    ("best of three doses: power", SELECTION, "success", RPACT, 0.8986, 0.011),
    ("the same", SELECTION, "any_rejected", NUMPY, 0.8944, 0.001),
    ("the same, expected size", SELECTION, "participants", RPACT, 179.3, 0.2),
    ("the same, familywise error", NO_DOSE, "false_rejection", NUMPY, 0.0252, 0.0004),
    ("enrichment: subgroup chosen", enrichment(0.4, 0), "selected_subgroup", RPACT, 0.783, 0.015),
    ("the same, power for it", enrichment(0.4, 0), "rejected_subgroup", NUMPY, 0.6815, 0.001),
    ("the same, for the whole", enrichment(0.4, 0), "rejected_whole", NUMPY, 0.0987, 0.001),
    ("enrichment, one effect: power", enrichment(0.3, 0.3), "success", RPACT, 0.8122, 0.014),
    ("enrichment: familywise error", enrichment(0, 0), "false_rejection", NUMPY, 0.0227, 0.0004),
    ("spending the type II error: power", FREE, "success", "rpact", 0.9, 0),
    ("the same, expected size", FREE, "participants", "rpact", 300 * 0.8228 / 1.05939, 0),
    ("the same, type I error", FREE | NO_EFFECT, "success", "rpact", 0.0233, 0),
    ("the same, binding", BINDING | NO_EFFECT, "success", "rpact", 0.025, 0),
]
# fmt: on
