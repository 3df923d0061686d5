"""The true values for the built-in economic models, worked out without Trialfront.

Net benefit is linear in most parameters, so every inner expectation is a mean or a small
quadrature. The outer one is a fine grid or a long Sobol sequence.
"""

import numpy as np
from scipy import stats
from scipy.special import expit, logit, ndtri

WTP = 20_000
PRICES = np.array([0, 300, 30])
# Recovered, relapsed, depressed.
STATES = stats.norm(
    WTP * np.array([26, 23, 20]) - [1000, 2000, 2500],
    np.hypot(WTP * np.array([2, 3, 4]), [50, 100, 125]),
)
RECOVERY = (stats.beta(6, 200), np.array([0.99, 1.33]), np.array([[0.22, 0.15], [0.15, 0.20]]))
RELAPSE = (stats.beta(2, 100), np.array([-1.48, -0.40]), np.array([[0.14, 0.05], [0.05, 0.11]]))


def gain(recovery, relapse, states):
    """The value of choosing row by row. Probabilities have a last axis of the three strategies."""
    well, relapsed, ill = (states[..., [state]] for state in range(3))
    benefit = ill + recovery * (well - ill + relapse * (relapsed - well)) - PRICES
    benefit = benefit.reshape(-1, 3)
    return benefit.max(axis=1) - benefit[:, 2]


def probabilities(event, u):
    untreated, mean, covariance = event
    effects = mean + ndtri(u[:, 1:]) @ np.linalg.cholesky(covariance).T
    return expit(logit(untreated.ppf(u[:, [0]])) + np.column_stack([np.zeros(len(u)), effects]))


def expected(event, known, z):
    """Each strategy's probability when the log odds ratio `known` is `z` sd from its mean."""
    untreated, mean, covariance = event
    slope = covariance[known] / np.sqrt(covariance[known, known])
    spread = np.sqrt(np.maximum(np.diag(covariance) - slope**2, 0))
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    weights = weights / weights.sum()
    base = logit(untreated.ppf(stats.norm.cdf(nodes)))
    effects = (mean + z[:, None] * slope)[..., None] + spread[:, None] * nodes
    treated = expit(effects[..., None] + base) @ weights @ weights
    return np.column_stack([np.full(len(z), untreated.mean()), treated])


def depression() -> dict[str, float]:
    """The EVPI and the four EVPPIs, each to about 0.05 or better."""
    u = stats.qmc.Sobol(9, rng=1).random_base2(21) + 2.0**-31
    recovery, relapse = probabilities(RECOVERY, u[:, 2:5]), probabilities(RELAPSE, u[:, 6:])
    states = STATES.ppf(u[:, [0, 5, 1]])
    values = {
        "EVPI": gain(recovery, relapse, states).mean(),
        "probabilities": gain(recovery, relapse, STATES.mean()).mean(),
        "costs_and_qalys": gain(recovery.mean(axis=0), relapse.mean(axis=0), states).mean(),
    }
    z = np.linspace(-7, 7, 1001)
    weights = stats.norm.pdf(z) / stats.norm.pdf(z).sum()
    for known, name in enumerate(("cbt", "antidepressant")):
        gains = gain(
            expected(RECOVERY, known, z)[:, None], expected(RELAPSE, known, z), STATES.mean()
        )
        values[name] = weights @ gains.reshape(len(z), -1) @ weights
    return {name: float(value) for name, value in values.items()}


def sobol(dimensions):
    return (stats.qmc.Sobol(dimensions, rng=1).random_base2(20) + 2.0**-31).T


def value(increment):
    return float(np.maximum(increment, 0).mean() - max(increment.mean(), 0))


# Drug 2 less drug 1 in both of Strong's cases: side effects, the drug's cost and admissions.
OTHER_GAINS = 10_000 * -0.1 * 0.5 * (0.2 - 0.25) - 500 - 400 * (0.08 * 6.1 - 0.1 * 5.2)


def decision_tree() -> dict[str, float]:
    """Strong's case 1, where x5, x7, x14 and x16 are correlated."""
    mean, sd = np.array([[0.7, 3, 0.8, 3]]).T, np.array([0.1, 0.5, 0.1, 1])
    covariance = np.outer(sd, sd) * (0.6 + 0.4 * np.eye(4))
    z = ndtri(sobol(4))

    def increment(known, utility_1=0.3, utility_2=0.3):
        # Either the shares or the durations are known, so products need only conditional means.
        root = np.linalg.cholesky(covariance[np.ix_(known, known)])
        x5, x7, x14, x16 = mean + covariance[:, known] @ np.linalg.inv(root).T @ z[:2]
        return 10_000 * (x14 * x16 * utility_2 - x5 * x7 * utility_1) + OTHER_GAINS

    return {
        "trial": value(increment([0, 2])),
        "trial_with_utilities": value(increment([0, 2], 0.3 + 0.1 * z[2], 0.3 + 0.05 * z[3])),
        "follow_up": value(increment([1, 3])),
    }


def markov() -> dict[str, float]:
    """Strong's case 2, as printed."""
    u = sobol(8)

    def cycles(u):
        """The cycles spent responding, from a start in each of the two living states."""
        matrix = np.empty((u.shape[1], 2, 2))
        for row, (first, second, third) in enumerate([(70, 40, 10), (10, 100, 20)]):
            matrix[:, row, 0] = stats.beta.ppf(u[2 * row], first, second + third)
            matrix[:, row, 1] = stats.beta.ppf(u[2 * row + 1], second, third)
            matrix[:, row, 1] *= 1 - matrix[:, row, 0]
        state, total = matrix[:, :, 0], 0
        for _ in range(20):
            total, state = total + state, np.einsum("nij,nj->ni", matrix, state)
        return total.T

    def increment(first, second, x5=0.7, x14=0.8, x6=0.3, x15=0.3):
        gain_2 = (x14 * second[0] + (1 - x14) * second[1]) * x15
        return 10_000 * (gain_2 - (x5 * first[0] + (1 - x5) * first[1]) * x6) + OTHER_GAINS

    first, second = cycles(u[:4, : 2**18]), cycles(u[4:, : 2**18])
    usual = first.mean(axis=1)
    shares = stats.beta.ppf(u[0], 14, 6), stats.beta.ppf(u[1], 12, 3)
    utilities = 0.3 + 0.1 * ndtri(u[2]), 0.3 + 0.05 * ndtri(u[3])
    return {
        "trial": value(increment(usual, usual, *shares)),
        "trial_with_utilities": value(increment(usual, usual, *shares, *utilities)),
        "follow_up": value(increment(first, second)),
    }


def fractures() -> dict[str, float]:
    """The patient-level model, whose mean over patients has a closed form."""
    u, years = sobol(4), (1 - np.exp(-0.04 * 10)) / 0.04
    sdlog = np.sqrt(np.log(1 + (0.1 / 0.55) ** 2))
    risk = 0.55 * np.exp(sdlog * ndtri(u[0]) - sdlog**2 / 2)
    rate, cost = stats.gamma.ppf(u[1], 100) / 2000, stats.gamma.ppf(u[2], 64) * 125
    qalys = stats.beta.ppf(u[3], 0.4 * (0.24 / 0.06**2 - 1), 0.6 * (0.24 / 0.06**2 - 1))
    increment = years * ((1 - risk) * rate * (WTP * qalys + cost) - 300)
    return {
        "mean": float(increment.mean()),
        "variance": float(increment.var()),
        "probability": float(np.mean(increment > 0)),
        "EVPI": value(increment),
        "efficacy": value(years * ((1 - risk) * 0.05 * (WTP * 0.4 + 8000) - 300)),
    }


if __name__ == "__main__":
    for model in (depression, decision_tree, markov, fractures):
        for name, truth in model().items():
            print(f"{model.__name__:14} {name:21} {truth:12.3f}")
