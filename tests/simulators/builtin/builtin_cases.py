"""Each built-in trial beside a figure from elsewhere, for the tests and the validation table."""

from collections.abc import Callable
from typing import NamedTuple

import builtin_formulas as known
import numpy as np

from trialfront.simulators.builtin import BUILTINS


class Case(NamedTuple):
    """`slack` is the error allowed to an approximate reference. An exact one has none."""

    trial: str
    label: str
    parameters: dict
    output: str
    source: str
    reference: Callable[[], float]
    slack: float = 0.0

    def simulate(self, trials, seed=1):
        """The output's mean and its standard error."""
        simulate = BUILTINS[self.trial].load()
        values = simulate(np.random.default_rng(seed), trials, **self.parameters)[self.output]
        return values.mean(), values.std() / np.sqrt(trials)


def level(trial, label, parameters, slack=0.0, output="reject", nominal=0.05):
    return Case(
        trial, f"type I error, {label}", parameters, output, "nominal", lambda: nominal, slack
    )


def one_sided(trial, label, parameters, slack=0.0):
    return level(trial, label, parameters, slack, "success", 0.025)


def power(trial, label, parameters, source, reference, slack=0.0):
    return Case(trial, f"power, {label}", parameters, "success", source, reference, slack)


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

# fmt: off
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

    power("two-arm-binary", "2:1", {"n": 50, "allocation": 2, "p0": 0.2, "p1": 0.42},
          "every table", lambda: known.two_by_two_power(0.2, 0.42, 50, 100)),
    power("two-arm-binary", "non-inferiority", {"n": 100, "p0": 0.85, "p1": 0.85, "margin": 0.15},
          "every table", lambda: known.two_by_two_power(0.85, 0.85, 100, 100, 0.15)),
    level("two-arm-binary", "200 an arm, dropout", {"n": 200, "p1": 0.3, "dropout": 0.2}, LEVEL),
    one_sided("two-arm-binary", "on the margin",
              {"n": 200, "p1": 0.4, "margin": 0.1, "higher_is_better": False, "dropout": 0.2},
              LEVEL / 2),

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

    power("cluster-continuous", "equal clusters", {"n": 400, "k": 20, "effect": 0.6, "sd": 2},
          "noncentral t", lambda: known.cluster_power(0.3, 0.05, 400, 20)),
    power("cluster-continuous", "size_cv 0.3", {"n": 400, "k": 20, "size_cv": 0.3},
          "design effect", lambda: known.cluster_power(0.3, 0.05, 400, 20, 0.3), POWER),
    level("cluster-continuous", "3 clusters an arm", {"n": 60, "k": 3, "effect": 0}),
    level("cluster-continuous", "mixed model, 20 unequal clusters an arm",
          {"n": 400, "k": 20, "effect": 0, "size_cv": 0.7, "mixed_model": True}, LEVEL),

    power("cluster-binary", "3 clusters of 5 an arm",
          {"n": 15, "k": 3, "p0": 0.2, "p1": 0.8, "icc": 0.1},
          "every outcome", lambda: known.beta_binomial_power(0.2, 0.8, 0.1, 5, 3)),
    power("cluster-binary", "20 clusters of 20 an arm", {"n": 400, "k": 20}, "design effect",
          lambda: known.cluster_power(0.15 / np.sqrt((0.21 + 0.2475) / 2), 0.05, 400, 20), POWER),
    level("cluster-binary", "20 unequal clusters an arm",
          {"n": 400, "k": 20, "p1": 0.3, "size_cv": 0.5}, LEVEL),

    power("stepped-wedge", "cross-sectional", {"k": 12, "m": 20, "trend": 0.5},
          "Hussey and Hughes", lambda: known.stepped_wedge_power(0.3, 0.05, 12, 20, 4), POWER),
    power("stepped-wedge", "closed cohort",
          {"k": 15, "m": 15, "steps": 3, "cluster_autocorrelation": 0.7,
           "individual_autocorrelation": 0.5},
          "Hussey and Hughes",
          lambda: known.stepped_wedge_power(0.3, 0.05, 15, 15, 3, 0.7, 0.5), POWER),
    level("stepped-wedge", "24 clusters, time trend",
          {"k": 24, "m": 20, "effect": 0, "trend": 0.5, "cluster_autocorrelation": 0.8}, LEVEL),

    power("group-sequential", "3 looks", LOOKS,
          "multivariate normal", lambda: known.sequential(*LOOKS_LAW)[0]),
    Case("group-sequential", "expected size", LOOKS, "participants",
         "multivariate normal", lambda: 6000 * known.sequential(*LOOKS_LAW)[1]),
    one_sided("group-sequential", "Pocock's 2.413, 5 looks",
              {"n": 100, "effect": 0, "stages": 5, "efficacy": 2.413, "efficacy_shape": 0.5}),
    level("group-sequential", "O'Brien and Fleming's 2.040, non-binding futility",
          {"n": 100, "effect": 0, "stages": 5, "efficacy": 2.040, "futility": 0.5},
          output="success_ignoring_futility", nominal=0.025),

    power("multi-arm-multi-stage", "arms stop separately",
          {**ARMS, "effect": 0.08, "other_effect": 0.05, "stop_at_first": False},
          "multivariate normal",
          lambda: known.sequential(0.08 * np.sqrt(1500), [0.4, 1], ARMS_BOUNDS, [0.5])[0]),
    Case("multi-arm-multi-stage", "familywise error, 3 treatments", {**ARMS, "effect": 0}, "reject",
         "multivariate normal", lambda: known.familywise_error(3, 0.4, ARMS_BOUNDS, 0.5)),

    power("simon-two-stage", "3/13, 12/43", {**SIMON, "p": 0.4},
          "binomial sum", lambda: known.simon(**SIMON, p=0.4)[0]),
    Case("simon-two-stage", "type I error", {**SIMON, "p": 0.2}, "reject",
         "binomial sum", lambda: known.simon(**SIMON, p=0.2)[0]),
    Case("simon-two-stage", "expected size", {**SIMON, "p": 0.2}, "participants",
         "binomial sum", lambda: known.simon(**SIMON, p=0.2)[1]),
]
# fmt: on
