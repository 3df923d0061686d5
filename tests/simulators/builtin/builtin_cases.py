"""Each built-in trial beside a figure from elsewhere, for the tests and the validation table."""

import json
import zlib
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import builtin_formulas as known
import confirmatory_cases
import numpy as np
from early_settings import BOIN12, CRM, EXNEX, FOUR_SHAPES, SHAPES, SKELETON

from trialfront.simulators.builtin import BUILTINS
from trialfront.simulators.elements import split_element

TRIALS = 60_000
# For the trials that take longest.
FEWER = {
    "two-arm-survival": 20_000,
    "confirmatory": 40_000,
    "repeated-measures": 20_000,
    "two-arm-counts": 20_000,
    "sequential-survival": 20_000,
    "borrowing-binary": 20_000,
    "stepped-wedge-decay": 15_000,
    "cluster-crossover": 20_000,
    "win-ratio": 20_000,
    "sequential-counts": 6_000,
    "bayesian-multi-arm": 6_000,
}


class Case(NamedTuple):
    """`slack` is the error allowed to an approximate reference. An exact one has none."""

    trial: str
    label: str
    parameters: dict
    output: str
    source: str
    reference: Callable[[], float]
    slack: float = 0.0

    def simulate(self, times=1):
        """The output's mean and its standard error, from `times` the usual number of trials."""
        trials = times * FEWER.get(self.trial, TRIALS)
        outputs = _outputs(self.trial, json.dumps(self.parameters, sort_keys=True), trials)
        name, _, label = self.output.partition("=")
        name, element = split_element(name)
        values = outputs[name][int(element) - 1] if element else outputs[name]
        values = values == label if label else values
        return values.mean(), values.std() / np.sqrt(trials)


@lru_cache(maxsize=4)
def _outputs(trial, parameters, trials):
    """Each setting has its own stream, which the cases that check its outputs share."""
    rng = np.random.default_rng(zlib.crc32(parameters.encode()))
    return BUILTINS[trial].load()(rng, trials, **json.loads(parameters))


def level(trial, label, parameters, slack=0.0, output="reject", nominal=0.05):
    return Case(
        trial, f"type I error, {label}", parameters, output, "nominal", lambda: nominal, slack
    )


def one_sided(trial, label, parameters, slack=0.0):
    return level(trial, label, parameters, slack, "success", 0.025)


def power(trial, label, parameters, source, reference, slack=0.0):
    return Case(trial, f"power, {label}", parameters, "success", source, reference, slack)


def figure(trial, label, parameters, output, source, value, slack=0.0):
    return Case(trial, label, parameters, output, source, lambda: value, slack)


# An asymptotic formula may be a point of power out, and an asymptotic test a tenth of its level.
POWER, LEVEL = 0.01, 0.005

WEIBULL = {"n": 100, "allocation": 2, "shape": 1.5, "dropout": 0.02, "follow_up": 6}
THIRDS = np.array([1, 2, 3]) / 3
# The z of a t-test is normal only in large samples, so the sequential trials are large.
LOOKS = {"n": 3000, "effect": 0.08, "efficacy": 2.0, "futility": 0.2, "futility_rise": 0.5}
LOOKS_LAW = 0.08 * np.sqrt(1500), THIRDS, 2 / np.sqrt(THIRDS), [0.2, 0.65]
ARMS = {"n": 3000, "efficacy": 2.3, "futility": 0.5, "first_look": 0.4}
ARMS_BOUNDS = 2.3 / np.sqrt([0.4, 1])
SIMON = {"n1": 13, "r1": 3, "n2": 30, "r": 12}
MAR = {"dropout": 0.3, "dropout_odds_ratio": 3, "persistence": 0.5, "correlation": 0.7}

BY_DOSE = {"no dose": "no_dose", **{f"dose {j}": f"selected[{j}]" for j in (1, 3, 5)}}
BY_DOSE |= {"size": "participants"}
BY_BASKET = {"first goes": "go[1]", "last goes": "go[4]", "any goes": "reject"}
BY_BASKET |= {"last one's estimate": "estimate[4]"}

# fmt: off
# Published examples. Where the figure was itself simulated, the slack is three of its errors.
DELAYED = {"n": 181, "accrual": 12, "median": 10, "hazard_ratio": 0.6, "delay": 3,
           "dropout": 0.001, "events": [106, 227, 287]}
NO_EFFECT = DELAYED | {"hazard_ratio": 1}
PRIOR = {"n": 50, "accrual_rate": 25, "hazards": [0.25], "hazard_ratio": 0.5, "delay": 1.5,
         "events": [50, 100], "test": "maxcombo"}
LATE = {"n": 185, "accrual": 12, "median": 15, "hazard_ratio": 0.6, "delay": 6, "dropout": 0.001,
        "dates": 36, "gamma": 0.5}
THREE_ARMS = {"n": 2000, "risks": [0.25] * 3, "superiority": 0.9814318, "pending": 100,
              "allocation_floor": 0.2, "equivalence_margin": 0.05, "higher_is_better": False}
ONE_BEST = THREE_ARMS | {"risks": [0.25, 0.2, 0.3]}
PILOT = {"planned_effect": 5, "effect": 5, "sd": 10}
RESIZED = {"n": 50, "n2_min": 50, "n2_max": 150, "known_sd": True}
GRAPH = {"n": 20000, "doses": 2, "effects": [0.028118, 0.028118, 0.025, 0.0325],
         "weights": [0.5, 0.5, 0, 0],
         "transitions": [[0, 0.5, 0.5, 0], [0.5, 0, 0, 0.5], [0, 1, 0, 0], [1, 0, 0, 0]]}
HISTORY = {"n": 6, "allocation": 4, "prior_weights": [0.6167463, 0.3832537], "treated_a": 0.5,
           "prior_a": [19.1916387, 3.5278745], "prior_b": [57.7779318, 9.3735980],
           "threshold": 0.95}
SCHMIDLI = {"n": 20, "allocation": 2, "prior_a": 4, "prior_b": 16}
RELAPSES = {"n": 990, "rate": 0.125, "rate_ratio": 0.7, "dispersion": 5, "accrual": 1.25,
            "dates": [1.333, 2.208, 4], "analyses": [0.4, 0.7, 1]}
GRADES = {"n": 1574, "control": [0.31912, 0.4, 0.18906, 0.09181], "odds_ratio": 1.2}
DRIFT = {"n": 250, "effect": 0, "trend": -0.15}
COHORT = {"k": 9, "m": 3, "steps": 3, "effect": 5, "sd": 35**0.5, "icc": 1 / 35,
          "cluster_autocorrelation": 1, "individual_autocorrelation": 9 / 34,
          "known_variances": True}
FADING = {"k": 24, "m": 100, "effect": 0.018, "sd": 0.010625**0.5, "icc": 1 / 17, "retention": 0.5,
          "cluster_autocorrelation": 0.5, "individual_autocorrelation": 1}
EQUIVALENT = {"margin": 0.3, "equivalence": True}
BOP2 = {"n": 40, "efficacy_power": 2.1}
EUROPEAN = {"n": 34, "cv": 0.35, "sequences": "TRTR/RTRT", "scaling": "european"}
US = {"n": 32, "ratio": 1.25, "sequences": "TRTR/RTRT", "scaling": "us"}
WARDS = {"m": 200, "sd": 1.2, "effect": 0.1, "icc": 0.038}
HEART = {"median": 6.36625, "later_medians": [1.01979], "tau": 0.48065, "accrual": 3,
         "follow_up": 1, "dropout": 0.04877}
BALANCED = {"n": 50, "adjust": False, "factors": [0.5, 0.5], "factor_effects": [1, 1]}
PROGNOSTIC = {"n": 200, "factors": [0.4, [0.2, 0.3]], "randomisation": "minimisation"}

CASES = [
    power("two-arm-continuous", "t-test, 2:1",
          {"n": 30, "allocation": 2, "effect": 1.2, "sd": 2, "adjust": False},
          "statsmodels", lambda: known.t_test_power(0.6, 30, 60)),
    power("two-arm-continuous", "t-test, 20% dropout",
          {"n": 40, "effect": 0.7, "dropout": 0.2, "adjust": False},
          "noncentral t", lambda: known.t_test_power_with_dropout(0.7, 40, 40, 0.2)),
    power("two-arm-continuous", "adjusted for baseline",
          {"n": 12, "effect": 0.9, "correlation": 0.6},
          "noncentral t", lambda: known.ancova_power(0.9, 0.8, 12, 12)),
    power("two-arm-continuous", "non-inferiority, lower is better",
          {"n": 60, "effect": 0.1, "margin": 0.5, "correlation": 0.6, "higher_is_better": False},
          "noncentral t", lambda: known.ancova_power(0.4, 0.8, 60, 60)),
    level("two-arm-continuous", "10 an arm, dropout",
          {"n": 10, "effect": 0, "correlation": 0.6, "dropout": 0.1}),
    one_sided("two-arm-continuous", "on the margin", {"n": 20, "effect": -0.4, "margin": 0.4}),
    power("two-arm-continuous", "equivalence",
          {"n": 200, "effect": 0.05, "margin": 0.35, "equivalence": True, "adjust": False},
          "statsmodels", lambda: sum(known.t_test_power(d, 200, 200) for d in (0.3, 0.4)) - 1),

    *(figure("two-arm-continuous", f"power, {method}, {'adjusted' if adjusted else 'unadjusted'}",
             BALANCED | {"effect": 0.6, "randomisation": method, "adjust_for_factors": adjusted},
             "success", "separate simulation", value, 0.004)
      for method, adjusted, value in [
          ("simple", False, 0.676), ("simple", True, 0.832), ("blocks", False, 0.712),
          ("blocks", True, 0.844), ("minimisation", False, 0.712), ("minimisation", True, 0.844)]),
    level("two-arm-continuous", "minimisation, adjusted",
          BALANCED | {"effect": 0, "randomisation": "minimisation"}),
    figure("two-arm-continuous", "type I error, blocks, unadjusted",
           BALANCED | {"effect": 0, "adjust_for_factors": False},
           "reject", "algebra", 0.0164, 0.001),
    one_sided("two-arm-binary", "minimisation, stratified, on the margin",
              PROGNOSTIC | {"factor_effects": [0.2, [-0.1, 0.1]], "p0": 0.5, "p1": 0.4,
                            "margin": 0.1}, LEVEL / 2),
    level("two-arm-survival", "minimisation, stratified",
          PROGNOSTIC | {"factor_effects": [2, [0.5, 3]], "hazard_ratio": 1}, LEVEL),

    power("win-ratio", "both ratios 0.6", HEART | {"n": 97, "hazard_ratio": 0.6},
          "separate simulation", lambda: 0.753, 0.009),
    power("win-ratio", "ratios 0.8 and 0.7",
          HEART | {"n": 232, "hazard_ratio": 0.8, "later_hazard_ratios": [0.7]},
          "separate simulation", lambda: 0.774, 0.013),
    figure("win-ratio", "pairs won, no effect", HEART | {"n": 97, "hazard_ratio": 1}, "wins",
           "WR", 0.4291),
    level("win-ratio", "97 an arm", HEART | {"n": 97, "hazard_ratio": 1}, LEVEL),

    power("crossover", "12 in all", {"n": 12, "effect": 0.8, "correlation": 0.6},
          "noncentral t", lambda: known.t_power(0.8 / (2 * 0.4 / 12) ** 0.5, 10)),
    one_sided("crossover", "on the margin, dropout",
              {"n": 21, "effect": -0.3, "margin": 0.3, "dropout": 0.1}),
    power("bioequivalence", "2x2", {"n": 40}, "PowerTOST, exact", lambda: 0.815845),
    power("bioequivalence", "European rule", EUROPEAN | {"ratio": 0.9},
          "PowerTOST", lambda: 0.812, 0.004),
    figure("bioequivalence", "type I error, European rule", EUROPEAN | {"ratio": 1.2948},
           "reject", "PowerTOST", 0.0656, 0.002),
    figure("bioequivalence", "the same, each test at 0.0363",
           EUROPEAN | {"ratio": 1.2948, "alpha": 0.0726}, "reject", "PowerTOST", 0.05, 0.002),
    figure("bioequivalence", "type I error, US rule, CV 30%", US | {"cv": 0.3},
           "reject", "PowerTOST", 0.1471, 0.001),
    figure("bioequivalence", "the same, CV 28%", US | {"cv": 0.28},
           "reject", "PowerTOST", 0.1013, 0.001),
    power("cluster-crossover", "Arnup et al.'s 27 clusters",
          WARDS | {"k": 27, "cluster_autocorrelation": 32 / 38}, "noncentral t", lambda: 0.8074),
    power("cluster-crossover", "their 77 clusters",
          WARDS | {"k": 77, "cluster_autocorrelation": 10 / 38}, "noncentral t", lambda: 0.8045),
    level("cluster-crossover", "binary, 12 clusters, 3 periods",
          {"k": 12, "m": 40, "periods": 3, "p0": 0.2, "effect": 0}, LEVEL),

    power("two-arm-binary", "2:1", {"n": 50, "allocation": 2, "p0": 0.2, "p1": 0.42},
          "every table", lambda: known.two_by_two_power(0.2, 0.42, 50, 100)),
    power("two-arm-binary", "non-inferiority", {"n": 100, "p0": 0.85, "p1": 0.85, "margin": 0.15},
          "every table", lambda: known.two_by_two_power(0.85, 0.85, 100, 100, 0.15)),
    level("two-arm-binary", "200 an arm, dropout", {"n": 200, "p1": 0.3, "dropout": 0.2}, LEVEL),
    one_sided("two-arm-binary", "on the margin",
              {"n": 200, "p1": 0.4, "margin": 0.1, "higher_is_better": False, "dropout": 0.2},
              LEVEL / 2),
    one_sided("two-arm-binary", "equivalence, on the upper margin",
              {"n": 900, "p1": 0.4, "margin": 0.1, "equivalence": True}, LEVEL / 2),

    power("two-arm-survival", "247 events", {"n": 200, "target_events": 247, "follow_up": 999},
          "Schoenfeld", lambda: known.schoenfeld_power(np.log(0.7), 247), POWER),
    power("two-arm-survival", "non-inferiority",
          {"n": 200, "target_events": 250, "follow_up": 999, "hazard_ratio": 1, "margin": 1.4},
          "Schoenfeld", lambda: known.schoenfeld_power(np.log(1.4), 250), POWER),
    Case("two-arm-survival", "events, Weibull, 2:1, dropout", WEIBULL, "events", "integral",
         lambda: sum(size * known.chance_of_event(ratio, 12, 24, 6, 1.5, 0.02)
                     for size, ratio in [(100, 1), (200, 0.7)])),
    level("two-arm-survival", "100 an arm", {"n": 100, "hazard_ratio": 1, "dropout": 0.02}, LEVEL),
    one_sided("two-arm-survival", "on the margin",
              {"n": 100, "hazard_ratio": 1.3, "margin": 1.3}, LEVEL / 2),
    one_sided("two-arm-survival", "equivalence, on the lower margin",
              {"n": 150, "hazard_ratio": 0.5, "margin": 2, "equivalence": True}, LEVEL / 2),

    power("repeated-measures", "mean of 4 visits",
          {"n": 30, "visits": 4, "effect": 0.7, "immediate": 0.2, "correlation": 0.7,
           "persistence": 0.5, "mean_over_visits": True},
          "noncentral t",
          lambda: known.ancova_power(0.7 * 0.7, known.mean_of_visits_sd(4, 0.7, 0.5), 30, 30)),
    power("repeated-measures", "last visit", {"n": 30, "effect": 0.6, "correlation": 0.6},
          "noncentral t", lambda: known.ancova_power(0.6, 0.8, 30, 30)),
    Case("repeated-measures", "estimate, dropout after poor outcomes",
         {"n": 40, "effect": 0.8, **MAR}, "estimate", "true effect", lambda: 0.8),
    level("repeated-measures", "50 an arm, such dropout", {"n": 50, "effect": 0, **MAR}, LEVEL),
    one_sided("repeated-measures", "on the margin", {"n": 30, "effect": -0.4, "margin": 0.4}),

    power("cluster-continuous", "equal clusters", {"n": 400, "k": 20, "effect": 0.6, "sd": 2},
          "noncentral t", lambda: known.cluster_power(0.3, 0.05, 400, 20)),
    power("cluster-continuous", "size_cv 0.3", {"n": 400, "k": 20, "size_cv": 0.3},
          "design effect", lambda: known.cluster_power(0.3, 0.05, 400, 20, 0.3), POWER),
    level("cluster-continuous", "3 clusters an arm", {"n": 60, "k": 3, "effect": 0}),
    level("cluster-continuous", "mixed model, 20 unequal clusters an arm",
          {"n": 400, "k": 20, "effect": 0, "size_cv": 0.7, "mixed_model": True}, LEVEL),
    one_sided("cluster-continuous", "on the margin",
              {"n": 100, "k": 5, "effect": -0.3, "margin": 0.3}),

    power("cluster-binary", "3 clusters of 5 an arm",
          {"n": 15, "k": 3, "p0": 0.2, "p1": 0.8, "icc": 0.1},
          "every outcome", lambda: known.beta_binomial_power(0.2, 0.8, 0.1, 5, 3)),
    power("cluster-binary", "20 clusters of 20 an arm", {"n": 400, "k": 20}, "design effect",
          lambda: known.cluster_power(0.15 / np.sqrt((0.21 + 0.2475) / 2), 0.05, 400, 20), POWER),
    level("cluster-binary", "20 unequal clusters an arm",
          {"n": 400, "k": 20, "p1": 0.3, "size_cv": 0.5}, LEVEL),
    one_sided("cluster-binary", "on the margin",
              {"n": 400, "k": 20, "p0": 0.55, "margin": 0.1}, LEVEL / 2),

    power("stepped-wedge", "cross-sectional", {"k": 12, "m": 20, "trend": 0.5},
          "Hussey and Hughes", lambda: known.stepped_wedge_power(0.3, 0.05, 12, 20, 4), POWER),
    power("stepped-wedge", "closed cohort",
          {"k": 15, "m": 15, "steps": 3, "cluster_autocorrelation": 0.7,
           "individual_autocorrelation": 0.5},
          "Hussey and Hughes",
          lambda: known.stepped_wedge_power(0.3, 0.05, 15, 15, 3, 0.7, 0.5), POWER),
    level("stepped-wedge", "24 clusters, time trend",
          {"k": 24, "m": 20, "effect": 0, "trend": 0.5, "cluster_autocorrelation": 0.8}, LEVEL),
    one_sided("stepped-wedge", "on the margin",
              {"k": 24, "m": 20, "effect": -0.2, "margin": 0.2}, LEVEL / 2),
    one_sided("stepped-wedge", "equivalence, on the upper margin",
              {"k": 24, "m": 40, "effect": 0.3, **EQUIVALENT}, LEVEL / 2),

    power("group-sequential", "3 looks", LOOKS,
          "multivariate normal", lambda: known.sequential(*LOOKS_LAW)[0]),
    Case("group-sequential", "expected size", LOOKS, "participants",
         "multivariate normal", lambda: 6000 * known.sequential(*LOOKS_LAW)[1]),
    one_sided("group-sequential", "Pocock's 2.413, 5 looks",
              {"n": 100, "effect": 0, "stages": 5, "efficacy": 2.413, "efficacy_shape": 0.5}),
    level("group-sequential", "O'Brien and Fleming's 2.040, non-binding futility",
          {"n": 100, "effect": 0, "stages": 5, "efficacy": 2.040, "futility": 0.5},
          output="success_ignoring_futility", nominal=0.025),
    one_sided("group-sequential", "Pocock's, on the margin",
              {"n": 100, "effect": -0.3, "margin": 0.3, "stages": 5, "efficacy": 2.413,
               "efficacy_shape": 0.5}),
    one_sided("group-sequential", "Pocock's, equivalence, on the upper margin",
              {"n": 3000, "stages": 5, "efficacy": 2.413, "efficacy_shape": 0.5, **EQUIVALENT}),

    power("multi-arm-multi-stage", "arms stop separately",
          {**ARMS, "effect": 0.08, "other_effect": 0.05, "stop_at_first": False},
          "multivariate normal",
          lambda: known.sequential(0.08 * np.sqrt(1500), [0.4, 1], ARMS_BOUNDS, [0.5])[0]),
    Case("multi-arm-multi-stage", "familywise error, 3 treatments", {**ARMS, "effect": 0}, "reject",
         "multivariate normal", lambda: known.familywise_error(3, 0.4, ARMS_BOUNDS, 0.5)),
    Case("multi-arm-multi-stage", "the same, on the margin",
         {**ARMS, "effect": -0.1, "other_effect": -0.1, "margin": 0.1}, "false_positive",
         "multivariate normal", lambda: known.familywise_error(3, 0.4, ARMS_BOUNDS, 0.5)),

    figure("two-arm-counts", "power, 1,270 an arm",
           {"n": 1270, "rate": 0.27529412, "dispersion": 0.71, "alpha": 0.02},
           "success", "rpact", 0.95, POWER / 2),
    level("two-arm-counts", "200 an arm, dropout",
          {"n": 200, "rate_ratio": 1, "dropout": 0.2}, LEVEL),
    one_sided("two-arm-counts", "on the margin",
              {"n": 300, "rate_ratio": 1.2, "margin": 1.2}, LEVEL / 2),

    figure("two-arm-ordinal", "power, 4 categories", GRADES, "success", "Whitehead", 0.7997, 0.002),
    figure("two-arm-ordinal", "power, 3 categories",
           {"n": 2000, "control": [0.81299, 0.09431, 0.0927], "odds_ratio": 1 / 0.85},
           "success", "Hmisc", 0.543, 0.002),
    level("two-arm-ordinal", "30 an arm", {"n": 30, "odds_ratio": 1}, LEVEL / 2),
    one_sided("two-arm-ordinal", "on the margin",
              {"n": 150, "odds_ratio": 1 / 1.5, "margin": 1.5}, LEVEL / 2),

    figure("stepped-wedge-decay", "power, closed cohort", COHORT,
           "success", "SteppedPower", 0.8524),
    figure("stepped-wedge-decay", "power, open cohort", COHORT | {"retention": 0.75},
           "success", "SteppedPower", 0.8285),
    figure("stepped-wedge-decay", "power, all decays", FADING | {"known_variances": True},
           "success", "SteppedPower", 0.7871),
    figure("stepped-wedge-decay", "power, missing periods",
           {"k": 8, "m": 80, "effect": 0.5, "sd": 4.36**0.5, "icc": 0.36 / 4.36,
            "cluster_autocorrelation": 1, "periods_before": 2, "periods_after": 2,
            "known_variances": True}, "success", "SteppedPower", 0.8221),
    level("stepped-wedge-decay", "24 clusters, fitted by REML", FADING | {"effect": 0}, 2 * LEVEL),
    level("stepped-wedge-decay", "binary, 24 clusters, time trend",
          {"k": 24, "m": 20, "p0": 0.3, "effect": 0, "trend": 0.02}, 2 * LEVEL),

    power("sequential-continuous", "3 looks, futility",
          {"n": 3000, "effect": 0.08, "futility": [0.2, 0.65]}, "multivariate normal",
          lambda: known.sequential(0.08 * np.sqrt(1500), THIRDS, [3.7103, 2.5114, 1.9930],
                                   [0.2, 0.65])[0]),
    one_sided("sequential-continuous", "5 looks of Pocock's type, binding futility",
              {"n": 200, "effect": 0, "analyses": 5, "spending": "pocock", "futility": 0.5,
               "binding": True}),
    level("sequential-continuous", "on the margin, futility ignored",
          {"n": 100, "effect": -0.3, "margin": 0.3, "futility": 0, "dropout": 0.1},
          output="success_ignoring_futility", nominal=0.025),
    power("sequential-continuous", "equivalence, one look",
          {"n": 250, "effect": 0.05, "analyses": 1, **EQUIVALENT},
          "statsmodels", lambda: sum(known.t_test_power(d, 250, 250) for d in (0.25, 0.35)) - 1),
    one_sided("sequential-continuous", "equivalence, on the upper margin",
              {"n": 1000, **EQUIVALENT}),
    figure("sequential-binary", "power, 3 looks", {"n": 220}, "success", "rpact", 0.9008, POWER),
    one_sided("sequential-binary", "3 looks", {"n": 300, "p1": 0.3}, LEVEL / 2),
    power("sequential-ordinal", "3 looks", GRADES, "Whitehead",
          lambda: known.sequential(2.8005, THIRDS, [3.7103, 2.5114, 1.9930], [-9, -9])[0], 0.002),
    one_sided("sequential-ordinal", "3 looks", {"n": 150, "odds_ratio": 1}, LEVEL / 2),
    figure("sequential-counts", "power, 3 looks", RELAPSES, "success", "gscounts", 0.8001, POWER),
    figure("sequential-counts", "efficacy at the second", RELAPSES,
           "stop=efficacy at look 2", "gscounts", 0.4103, POWER),
    one_sided("sequential-counts", "3 looks", RELAPSES | {"rate_ratio": 1}, LEVEL / 2),
    one_sided("sequential-counts", "3 looks by date, Pocock's type",
              {"n": 200, "rate_ratio": 1, "dates": [1, 2, 4], "spending": "pocock"}, LEVEL / 2),

    figure("sequential-survival", "power, delayed effect, 3 looks", DELAYED,
           "success", "simtrial", 0.90, POWER),
    figure("sequential-survival", "efficacy at the second", DELAYED,
           "stop=efficacy at look 2", "rpact, 10,000 trials", 0.6467, 0.014),
    figure("sequential-survival", "efficacy at the first", DELAYED,
           "stop=efficacy at look 1", "rpact, 10,000 trials", 0.0087, 0.003),
    figure("sequential-survival", "months to 287 events", DELAYED | {"spending": "none"},
           "duration", "simtrial", 35.9, 0.1),
    figure("sequential-survival", "power, MaxCombo, 2 looks", PRIOR,
           "success", "lrstat", 0.7243, POWER),
    figure("sequential-survival", "power, log-rank at a date", LATE,
           "success", "gsDesign2", 0.73, POWER),
    figure("sequential-survival", "power, weighted log-rank", LATE | {"test": "weighted-log-rank"},
           "success", "gsDesign2", 0.85, POWER),
    figure("sequential-survival", "power, MaxCombo", LATE | {"test": "maxcombo"},
           "success", "gsDesign2", 0.82, POWER),
    one_sided("sequential-survival", "log-rank, 3 looks", NO_EFFECT, LEVEL / 2),
    one_sided("sequential-survival", "weighted log-rank, Pocock's type",
              NO_EFFECT | {"test": "weighted-log-rank", "spending": "pocock"}, LEVEL / 2),
    one_sided("sequential-survival", "MaxCombo of four, Pocock's type",
              NO_EFFECT | {"test": "maxcombo", "rho": [0, 1, 1], "gamma": [1, 0, 1],
                           "spending": "pocock"}, LEVEL / 2),
    one_sided("sequential-survival", "restricted mean, a cure, 3 looks",
              NO_EFFECT | {"test": "restricted-mean", "horizon": 15, "cure": 0.1}, LEVEL / 2),
    one_sided("sequential-survival", "on the margin",
              DELAYED | {"delay": 0, "hazard_ratio": 1.3, "margin": 1.3}, LEVEL / 2),
    one_sided("sequential-survival", "equivalence, on the lower margin",
              DELAYED | {"delay": 0, "hazard_ratio": 0.6, "margin": 1 / 0.6, "equivalence": True},
              LEVEL / 2),

    figure("blinded-reestimation", "power, binary, pilot of 80",
           {"n": 40, "p0": 0.2, "effect": 0.2, "planned_effect": 0.2},
           "success", "blindrecalc, exact", 0.8020),
    figure("blinded-reestimation", "power, normal, pilot of 30", PILOT | {"n": 15},
           "success", "blindrecalc, 10,000 trials", 0.7877, 0.012),
    figure("blinded-reestimation", "power, binary, pilot of 120",
           {"n": 60, "p0": 0.2, "effect": 0.2, "planned_effect": 0.2},
           "success", "blindrecalc, exact", 0.8056),
    figure("blinded-reestimation", "expected size, pilot of 30", PILOT | {"n": 15},
           "participants", "blindrecalc, 10,000 trials", 134.1, 1.1),
    one_sided("blinded-reestimation", "pilot of 60", PILOT | {"n": 30, "effect": 0}),
    figure("blinded-reestimation", "power, equivalence, pilot of 400",
           {"n": 200, "effect": 0.02, "planned_effect": 0.02, "target_power": 0.9, **EQUIVALENT},
           "success", "the power aimed at", 0.9, POWER / 2),
    figure("unblinded-reestimation", "power", RESIZED,
           "success", "rpact, 100,000 trials", 0.7526, 0.004),
    figure("unblinded-reestimation", "expected size", RESIZED,
           "participants", "rpact, 100,000 trials", 294.5, 1.0),
    one_sided("unblinded-reestimation", "known variance", RESIZED | {"effect": 0}),
    one_sided("unblinded-reestimation", "t-tests, 10 an arm at first", {"n": 10, "effect": 0}),
    one_sided("unblinded-reestimation", "equivalence, on the upper margin",
              {"n": 500, **EQUIVALENT}),

    figure("multiple-endpoints", "power for any", GRAPH,
           "success", "graphicalMCP, 100,000 trials", 0.8556, 0.003),
    figure("multiple-endpoints", "power for the third", GRAPH,
           "reject_3", "graphicalMCP, 100,000 trials", 0.5677, 0.005),
    figure("multiple-endpoints", "power for all", GRAPH,
           "reject_all", "graphicalMCP, 100,000 trials", 0.5121, 0.005),
    figure("multiple-endpoints", "hypotheses rejected", GRAPH,
           "rejections", "graphicalMCP, 100,000 trials", 2.7818, 0.014),
    level("multiple-endpoints", "one true null, 5 an arm",
          {"n": 5, "effects": [9, 0, 9], "correlation": 0.8},
          output="false_positive", nominal=0.025),

    one_sided("platform", "trend, adjusted for period", DRIFT),
    one_sided("platform", "trend, concurrent controls", DRIFT | {"analysis": "concurrent"}),
    figure("platform", "type I error, trend, pooled", DRIFT | {"analysis": "pooled", "trend": 0.15},
           "success", "algebra", 0.084, 0.001),
    figure("platform", "bias, trend, pooled", DRIFT | {"analysis": "pooled"},
           "bias", "algebra", -0.0448),
    figure("platform", "power, adjusted for period", DRIFT | {"effect": 0.25},
           "success", "algebra", 0.837, 0.001),

    figure("borrowing-binary", "power, robust prior",
           HISTORY | {"robust_weight": 0.2, "p0": 0.25858, "p1": 0.25858 + 0.3678},
           "success", "RBesT, exact", 0.8),
    figure("borrowing-binary", "type I error at a risk of 0.4", HISTORY | {"p0": 0.4, "p1": 0.4},
           "success", "every table", 0.19),
    figure("borrowing-binary", "the same, robust prior",
           HISTORY | {"p0": 0.4, "p1": 0.4, "robust_weight": 0.2},
           "success", "every table", 0.1253),
    figure("borrowing-binary", "type I error at 0.5, Schmidli et al.",
           SCHMIDLI | {"p0": 0.5, "p1": 0.5}, "success", "every table", 0.261),
    figure("borrowing-binary", "power, Schmidli et al.", SCHMIDLI | {"p0": 0.2, "p1": 0.5},
           "success", "every table", 0.872),

    figure("bayesian-single-arm", "power, BOP2", BOP2, "success", "exact recursion", 0.8842),
    figure("bayesian-single-arm", "type I error", BOP2 | {"p": 0.2},
           "success", "exact recursion", 0.0909),
    figure("bayesian-single-arm", "expected size", BOP2 | {"p": 0.2},
           "participants", "exact recursion", 20.27),

    figure("bayesian-multi-arm", "superiority, equal arms", THREE_ARMS,
           "reject", "adaptr, 3,000 trials", 0.061, 0.012),
    figure("bayesian-multi-arm", "equivalence, equal arms", THREE_ARMS,
           "conclusion=equivalence", "adaptr, 3,000 trials", 0.381, 0.027),
    figure("bayesian-multi-arm", "expected size, equal arms", THREE_ARMS,
           "participants", "adaptr, 3,000 trials", 1740.2, 21),
    figure("bayesian-multi-arm", "superiority, one best", ONE_BEST,
           "reject", "adaptr, 1,000 trials", 0.731, 0.042),
    figure("bayesian-multi-arm", "expected size, one best", ONE_BEST,
           "participants", "adaptr, 1,000 trials", 1242.3, 50),
    power("bayesian-multi-arm", "continuous, a control, one look",
          {"n": 400, "first_look": 400, "means": [5, 5.6], "sd": 2, "control_share": 0.5,
           "superiority": 0.975}, "statsmodels", lambda: known.t_test_power(0.3, 200, 200), 0.002),

    *(figure("confirmatory", *row) for row in confirmatory_cases.ROWS),

    power("simon-two-stage", "3/13, 12/43", {**SIMON, "p": 0.4},
          "binomial sum", lambda: known.simon(**SIMON, p=0.4)[0]),
    Case("simon-two-stage", "type I error", {**SIMON, "p": 0.2}, "reject",
         "binomial sum", lambda: known.simon(**SIMON, p=0.2)[0]),
    Case("simon-two-stage", "expected size", {**SIMON, "p": 0.2}, "participants",
         "binomial sum", lambda: known.simon(**SIMON, p=0.2)[1]),

    *(figure("dose-finding", f"{label}: {what}", {"n": 30} | values, output, source, x, slack)
      for label, values, source, slack, figures in [
          ("3+3", {"method": "3+3", "risks": [0.1, 0.2, 0.3, 0.4, 0.5]}, "exact", 0,
           (0.1004, 0.2846, 0.2033, 0.0169, 14.188)),
          ("BOIN, third dose right", {}, "exact", 0, (0.0002, 0.0117, 0.5463, 0.0160, 29.995)),
          ("BOIN, first dose right", {"risks": [0.3, 0.4, 0.5, 0.6, 0.7]}, "exact", 0,
           (0.1779, 0.5514, 0.0413, None, 26.593)),
          ("CRM, skeleton true", CRM | {"risks": SKELETON}, "escalation, exact", 0,
           (None, 0.019866, 0.451791, 0.028066, None)),
          ("CRM, all too toxic", CRM | {"risks": [0.45, 0.6, 0.68, 0.75, 0.81]},
           "escalation, exact", 0, (0.302746, 0.640771, 0.005553, None, 10.73269))]
      for (what, output), x in zip(BY_DOSE.items(), figures, strict=True) if x),
    # The slack is three standard errors of the paper's 2,000 trials.
    *(figure("dose-finding", f"BOIN12, scenario {number}: {what}",
             BOIN12 | {"risks": risks, "responses": responses}, output, "Zhou and others", x, slack)
      for number, risks, responses, right, overdosed in [
          (1, [0.05, 0.12, 0.27, 0.35, 0.5], [0.2, 0.35, 0.36, 0.37, 0.38], 0.483, 2.1),
          (2, [0.05, 0.12, 0.27, 0.35, 0.5], [0.01, 0.05, 0.3, 0.6, 0.6], 0.441, 3.0),
          (8, [0.15, 0.2, 0.25, 0.35, 0.45], [0.25, 0.55, 0.4, 0.3, 0.2], 0.718, 1.2)]
      for what, output, x, slack in [("best dose", "success", right, 0.033),
                                     ("overdosed", "overdosed", overdosed, 0.3)]),

    *(figure("basket", f"EXNEX, {label}: {what}", EXNEX | {"rates": rates}, output,
             "every outcome", x, 0.0005)
      for label, rates, figures in [
          ("none works", [0.1] * 4, (0.048, 0.081, 0.209, 0.1162)),
          ("two work", [0.1, 0.1, 0.3, 0.3], (0.099, 0.684, 0.866, 0.2865)),
          ("one works", [0.1, 0.1, 0.1, 0.5], (0.072, 0.948, 0.954, 0.4670))]
      for (what, output), x in zip(BY_BASKET.items(), figures, strict=True)),

    *(figure("dose-ranging", f"power, shape {number} of 4", FOUR_SHAPES | {"truth": shape},
             "success", "DoseFinding", x, 0.002)
      for number, shape, x in zip("1234", SHAPES, (0.9601, 0.9444, 0.9805, 0.9026), strict=True)),
    one_sided("dose-ranging", "unequal arms", {"n": 6, "allocation": 0.5, "effect": 0}),
]
# fmt: on
