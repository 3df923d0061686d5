"""CPU time of mixed-model fits beside lme4 and statsmodels, on the same data and one core.

Usage: python speed.py [WORD ...], for only the models that have one of those words in their names.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from cases import clusters, lme4, pace, visits
from statsmodels.regression.mixed_linear_model import MixedLM, MixedLMParams
from threadpoolctl import threadpool_limits

from trialfront.simulators.mixed import fit_mixed


def analyse(case, data):
    """From the formula and raw columns to what the peers' calls compute."""
    fit = fit_mixed(case.formula, data, case.family, reml=case.reml)
    return fit.likelihood_ratio("arm") if case.test else (fit.estimates, fit.standard_errors)


def seconds_each(cases, container=dict, seconds=0.3):
    tables = [container(case.data) for case in cases]
    analyse(cases[0], tables[0])
    started, fits = time.process_time(), 0
    while time.process_time() - started < seconds:
        for case, table in zip(cases, tables, strict=True):
            analyse(case, table)
        fits += len(cases)
    return (time.process_time() - started) / fits


def statsmodels_seconds(cases, formula, **model):
    frames = [pd.DataFrame(case.data) for case in cases]
    slopes = model.get("re_formula") == "time"  # independent of the intercepts, as in the others
    free = MixedLMParams.from_components(np.ones(4), np.eye(2)) if slopes else None
    times = []
    for frame in [frames[0], *frames]:
        started = time.process_time()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            MixedLM.from_formula(formula, frame, **model).fit(free=free)
        times.append(time.process_time() - started)
    return np.mean(times[1:])


def labelled(case):
    """The same case with its arms and clusters as text, as in a file of real data."""
    case.data["arm"] = np.array(["control", "therapy"])[case.data["arm"]]
    case.data["cluster"] = np.char.add("practice ", case.data["cluster"].astype(str))
    return case


def in_lists(case):
    case.data |= {name: case.data[name].tolist() for name in ("arm", "cluster")}
    return case


def thinned(rng, case):
    """The same case with a tenth of its rows missing, so that no two have the same layout."""
    kept = rng.random(len(case.data["y"])) < 0.9
    case.data = {name: column[kept] for name, column in case.data.items()}
    return case


def in_turns(ask_lme4, cases, turns=5):
    """The time of lme4, and ours from a dictionary and a DataFrame, under the same other load."""
    ask_lme4(cases[:2])  # loading lme4's methods is not part of a fit
    times = [
        [
            np.mean([answer["seconds"] for answer in ask_lme4(some)]),
            seconds_each(some, dict, 0.1),
            seconds_each(some, pd.DataFrame, 0.1),
        ]
        for some in (cases[turn::turns] for turn in range(turns))
    ]
    return np.mean(times, axis=0)


def beside_peers(rng, ask_lme4, words):
    nested = {"groups": "cluster", "re_formula": "1", "vc_formula": {"ward": "0 + C(ward)"}}
    rows = {
        "PACE, both fits": ([pace(rng, 300, 10) for _ in range(15)], 400, None),
        "Linear, 20 clusters": (
            [clusters(rng, 20, 15) for _ in range(40)],
            100,
            {"formula": "y ~ arm + x", "groups": "cluster"},
        ),
        "Linear, 100 clusters": (
            [clusters(rng, 100, 10) for _ in range(40)],
            100,
            {"formula": "y ~ arm + x", "groups": "cluster"},
        ),
        "Linear, nested": (
            [clusters(rng, 20, 24, wards=4) for _ in range(40)],
            100,
            {"formula": "y ~ arm + x", **nested},
        ),
        "Linear, slopes": (
            [visits(rng, 100, 5) for _ in range(40)],
            100,
            {"formula": "y ~ arm * time", "groups": "person", "re_formula": "time"},
        ),
        "Linear, correlated slopes": ([visits(rng, 100, 5, 0.5) for _ in range(40)], 100, None),
        "Linear, correlated, 18 people": ([visits(rng, 18, 10, 0.5) for _ in range(40)], 100, None),
        "Linear, text labels": ([labelled(clusters(rng, 20, 15)) for _ in range(40)], 100, None),
        "Linear, crossed, both fits": ([pace(rng, 90, 7, "normal") for _ in range(40)], 100, None),
        "Linear, correlated, dropout": (
            [thinned(rng, visits(rng, 100, 5, 0.5)) for _ in range(40)],
            100,
            None,
        ),
        "Linear, text in lists": (
            [in_lists(labelled(clusters(rng, 20, 15))) for _ in range(40)],
            100,
            None,
        ),
        "Poisson, 20 clusters": ([clusters(rng, 20, 15, "poisson") for _ in range(10)], "", None),
    }
    print(f"{'':27}{'ours, ms':>9}{'lme4':>9}{'MixedLM':>9}{'target':>8}   ours from a DataFrame")
    for name, (cases, target, model) in rows.items():
        if words and not any(word in name for word in words):
            continue
        peer, ours, framed = in_turns(ask_lme4, cases)
        other = f"{statsmodels_seconds(cases[:4], **model) / ours:.0f}x" if model else "-"
        print(
            f"{name:27}{1e3 * ours:9.3f}{peer / ours:8.0f}x{other:>9}"
            f"{f'{target}x' if target else '-':>8}"
            f"   {1e3 * framed:.3f} ms, {peer / framed:.0f}x lme4"
        )


def growth(rng):
    print(f"\n{'ms at this many clusters':27}{100:>9}{1000:>9}{'ratio':>9}{'linear':>8}")
    for name, family, wards in [
        ("Linear", "normal", 1),
        ("Linear, nested", "normal", 3),
        ("Logistic", "binomial", 1),
        ("Logistic, nested", "binomial", 3),
        ("Poisson", "poisson", 1),
    ]:
        small, large = (
            1e3 * seconds_each([clusters(rng, count, 12, family, wards) for _ in range(8)])
            for count in (100, 1000)
        )
        print(f"{name:27}{small:9.2f}{large:9.2f}{large / small:9.1f}{10:8}")


if __name__ == "__main__":
    with threadpool_limits(1), lme4() as ask:
        beside_peers(np.random.default_rng(1), ask, sys.argv[1:])
        if not sys.argv[1:]:
            growth(np.random.default_rng(2))
