"""Text is numbered the same way whatever holds it, and a shared layout changes no fit."""

import numpy as np
import pandas as pd
import pytest

from trialfront.simulators.mixed import fit_mixed
from trialfront.simulators.mixed.columns import Columns

HOLDERS = [list, np.array, lambda x: np.array(x, object), pd.Series, lambda x: np.repeat(x, 2)[::2]]


@pytest.mark.parametrize("holder", HOLDERS)
def test_random_texts_are_told_apart_exactly(holder):
    rng = np.random.default_rng(1)
    for _ in range(60):
        letters = ["a", "b", " ", "é", "\U0001f9ea", "a\0b"][: rng.integers(1, 7)]
        texts = [
            "".join(letters[i] for i in rng.integers(len(letters), size=rng.integers(4)))
            for _ in range(rng.integers(1, 200))
        ]
        factor = Columns({"x": holder(texts)}).column("x")
        labels = list(factor.labels)
        assert [labels[code] for code in factor.codes] == texts
        assert len(labels) == len(set(texts))


def test_a_fit_does_not_depend_on_the_one_before():
    rng = np.random.default_rng(2)
    person, time = np.repeat(np.arange(30), 4), np.tile(np.arange(4.0), 30)
    y = rng.normal(size=30)[person] * (1 + time / 2) + rng.normal(size=120)
    data = {"y": y, "person": person, "time": time}
    models = [
        ("y ~ time + (time | person)", data),
        ("y ~ time + (time | person)", data | {"y": y[::-1]}),
        ("y ~ time + (time || person)", data),
        ("y ~ time + (time | person)", data | {"time": time**2}),
    ]

    def alone(model):
        fit_mixed("y ~ (1 | person)", data)
        fit = fit_mixed(*model)
        return fit.variances, fit.wald("time")

    for before in models:
        for model in models:
            fit, _ = fit_mixed(*before), fit_mixed(*model)
            assert (fit.variances, fit.wald("time")) == alone(before)
