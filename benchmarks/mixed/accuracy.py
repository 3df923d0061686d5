"""Log-likelihoods and likelihood-ratio statistics beside lme4's, on the same data."""

import argparse
import warnings

import numpy as np
from cases import METHODS, ask_lme4, pace, varied

from trialfront.simulators.mixed import fit_mixed

PACE_DESIGNS = [(135, 10), (371, 6), (273, 12), (100, 3), (200, 30)]


def fit(case):
    return fit_mixed(case.formula, case.data, case.family, reml=case.reml)


def _correlated(formula):
    return any(term in formula for term in ("(x | ", "(x + arm | ", "(period) | "))


def compare_likelihoods(cases, precise):
    print(f"\nLog-likelihood less lme4's ({'tolPwrss = 1e-13' if precise else 'its defaults'}).")
    print("Target: none below -0.001.")
    print(f"{'':18} compared  lme4 error  flagged  below  above      least")
    answers = ask_lme4(cases, precise)
    for method in METHODS:
        pairs = [
            (fit(case), answer)
            for case, answer in zip(cases, answers, strict=True)
            if (case.family, case.reml) == method
        ]
        gaps = np.array(
            [
                ours.log_likelihood - theirs["log_likelihood"]
                for ours, theirs in pairs
                if ours.converged and "error" not in theirs
            ]
        )
        if len(gaps):
            print(
                f"{method[0] + ' REML' * method[1]:18}{len(gaps):9}"
                f"{sum('error' in theirs for _, theirs in pairs):12}"
                f"{sum(not ours.converged for ours, _ in pairs):9}"
                f"{np.sum(gaps < -0.001):7}{np.sum(gaps > 0.001):7}{gaps.min():11.1e}"
            )


def compare_statistics(cases):
    answers = ask_lme4(cases)
    tests = [fit(case).likelihood_ratio("arm") for case in cases]
    gaps = [
        abs(test.statistic - answer["statistic"])
        for test, answer in zip(tests, answers, strict=True)
        if not answer["warned"]
    ]
    print(f"\nPACE: of {len(cases)} trials, lme4 converged in {len(gaps)}", end=" ")
    print(f"and Trialfront in {sum(test.converged for test in tests)}.")
    print(f"Largest gap in the likelihood-ratio statistic: {np.max(gaps):.4f} (target 0.01).")


def main():
    warnings.simplefilter("ignore")  # flagged fits are counted below
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=1, help="of 55 varied and 50 PACE data sets")
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    cases = [varied(rng, number) for number in range(60 * options.rounds)]
    # glmer.nb refits many times over, which is slow with correlated effects.
    cases = [c for c in cases if c.family != "negative binomial" or not _correlated(c.formula)]
    compare_likelihoods(cases, precise=False)
    compare_likelihoods([c for c in cases if c.family in ("binomial", "poisson")], precise=True)
    compare_statistics(
        [
            pace(rng, n, k, effect=effect)
            for n, k in PACE_DESIGNS
            for effect in (0, 1.1)
            for _ in range(5 * options.rounds)
        ]
    )


if __name__ == "__main__":
    main()
