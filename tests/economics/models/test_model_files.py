import math

import numpy as np
import pytest

from trialfront.core import InputError
from trialfront.economics import draw_sample, load_model, model_evppi, model_psa, patient_psa
from trialfront.simulators import SimulatorError

NORMAL = {"distribution": "normal", "mean": 0, "sd": 1}
PAIR = {"distribution": "multivariate-normal", "names": ["a", "b"], "mean": [0, 0]}


def two(cost, effect=0):
    return {"Old": {"cost": 0, "effect": 0}, "New": {"cost": cost, "effect": effect}}


def run(function, runs=600, **keys):
    model = {"function": function, "parameters": {"x": NORMAL}, **keys}
    return draw_sample(model, runs, workers=0)


def test_a_file_finds_its_function_and_draws_beside_it(tmp_path, monkeypatch):
    folder = tmp_path / "modèle"
    folder.mkdir()
    (folder / "m.py").write_text(
        "def model(*, d2, price):\n"
        "    return {'A': {'cost': 0, 'effect': 0}, 'B': {'cost': price[1], 'effect': d2}}\n"
    )
    rows = "".join(f"{n + 1};{n / 1000:.4f};{n % 7 / 3:.4f}\n" for n in range(200))
    (folder / "chain.csv").write_text(";d[1];d[2]\n" + rows.replace(".", ","), "utf-16")
    (folder / "m.toml").write_text(
        'function = "m.py:model"\n[parameters]\nprice = [1, 25]\n[joint.nma]\n'
        'distribution = "draws"\nfile = "chain.csv"\nnames = ["d1", "d2"]\n'
        'columns = ["d[1]", "d[2]"]\n',
        "utf-8-sig",
    )
    monkeypatch.chdir(tmp_path)
    sample = draw_sample("modèle/m.toml", 300, workers=0)
    assert sample.strategies == ("A", "B")
    assert (sample.costs[:, 1] == 25).all()
    row = np.round(sample.parameters["d1"] * 1000)
    assert sample.effects[:, 1] == pytest.approx(row % 7 / 3, abs=1e-4)
    assert "decimal" in sample.reading[0]


@pytest.mark.parametrize(
    ("keys", "field", "words"),
    [
        ({"paramters": {}}, "paramters", "Did you mean 'parameters'"),
        ({"parameters": {"x": 1}}, "parameters", "no parameter is uncertain"),
        ({"parameters": {"lambda": NORMAL}}, "parameters.lambda", "cannot name"),
        ({"parameters": {"x": {**NORMAL, "sd": 0}}}, "parameters.x.sd", "greater than 0"),
        ({"parameters": {"x": PAIR}}, "parameters.x.distribution", r"\[joint.NAME\]"),
        ({"groups": {"g": ["y"]}}, "groups.g", "no parameter 'y'"),
        ({"groups": {"g": ["g"]}}, "groups.g", "no parameter 'g'"),
        ({"joint": {"j": {**PAIR, "distribution": "mvn"}}}, "joint.j.distribution", "Did you"),
        ({"joint": {"j": PAIR}}, "joint.j", "either covariance"),
        ({"joint": {"j": {**PAIR, "sd": [1], "correlation": 0}}}, "joint.j.sd", "1 for 2 names"),
        ({"joint": {"j": {**PAIR, "covariance": [[1, 2], [2, 1]]}}}, "joint.j.covariance", "of 2"),
        ({"joint": {"j": {**PAIR, "covariance": [[1, 0], [1, 1]]}}}, "joint.j.covariance", "symm"),
        (
            {"joint": {"j": {"distribution": "dirichlet", "names": ["x", "y"], "alpha": [1, 1]}}},
            "joint.j.names",
            "already declared",
        ),
        ({"function": "model.R:model"}, "function", "not a Python function"),
        ({"function": "absent.py:model"}, "function", "no file absent.py"),
        ({"function": "builtin:depresion"}, None, "Did you mean 'depression'"),
    ],
)
def test_mistakes_in_a_model_file_are_named(keys, field, words):
    with pytest.raises(InputError, match=words) as caught:
        load_model({"function": "m.py:model", "parameters": {"x": NORMAL}, **keys})
    assert caught.value.field == field


def test_impossible_correlations_are_refused():
    joint = {**PAIR, "names": list("abc"), "mean": [0] * 3, "sd": [1] * 3, "correlation": -0.6}
    with pytest.raises(InputError, match="positive semi-definite"):
        load_model({"function": two, "joint": {"j": joint}})


@pytest.mark.parametrize(
    ("rows", "keys", "words"),
    [(20, {}, "too few"), (200, {"log": ["a"]}, "draw 1 in"), (200, {"columns": ["q"]}, "'q'")],
)
def test_unusable_draws_are_refused(write_csv, rows, keys, words):
    path = write_csv("d.csv", {"a": np.linspace(-1, 1, rows)})
    joint = {"distribution": "draws", "names": ["a"], "file": str(path), **keys}
    with pytest.raises(InputError, match=words):
        load_model({"function": two, "joint": {"j": joint}})


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda x, y: two(x), "takes 'y', which is not declared"),
        (lambda xx=1: two(xx), "takes no 'x'. Did you mean 'xx'"),
        (lambda x: x, "returned a ndarray"),
        (lambda x: {"cost": x, "effect": x}, "two strategies"),
        (lambda x: {"A": {"cost": x}, "B": {"cost": x}}, "no 'effect' for 'A'"),
        (lambda x: two(x[:3]), "one number for each"),
        (lambda x: two(x - x.mean()), "depends on the other draws"),
        (lambda x: two(np.max([x, 0 * x])), "depends on the other draws"),
        (lambda rng, x: two(rng.normal(x)), "patient_level = true"),
        (lambda x: two(np.random.normal(x)), "patient_level = true"),
    ],
)
def test_a_wrong_function_is_refused_before_it_is_run_at_length(function, words):
    with pytest.raises(InputError, match=words):
        run(function)


def test_a_failure_is_reported_with_its_parameters_and_never_averaged():
    with pytest.raises(SimulatorError, match=r"nan as the cost of 'New' at x = 2\.\d+"):
        run(lambda x: two(np.where((x > 2.5) & (x < 3), np.nan, x)), runs=5000)


def test_a_function_of_single_numbers_is_told_about_arrays():
    with pytest.raises(SimulatorError, match=r"np\.exp for math\.exp"):
        run(lambda x: two(math.exp(x)))


def test_a_function_that_changes_its_arguments_does_not_change_the_sample():
    def function(x, prices):
        x *= prices.pop()
        return two(x)

    sample = run(function, parameters={"x": NORMAL, "prices": [2]})
    assert np.array_equal(sample.costs[:, 1], 2 * sample.parameters["x"])


@pytest.mark.parametrize(
    ("analysis", "model", "keys", "words"),
    [
        (model_psa, "fractures", {}, "Use patient-psa"),
        (model_evppi, "fractures", {"method": "gam"}, "Use patient-psa"),
        (patient_psa, "markov", {}, "cohort model"),
        (model_psa, "markov", {"reference": "Drug 3"}, "no strategy 'Drug 3'"),
        (model_evppi, "depression", {"groups": ["p_recover"]}, "Did you mean 'p_recovery'"),
        (model_evppi, "depression", {"groups": ["price_cbt"]}, "is fixed"),
        (model_evppi, "depression", {"outer": 100, "inner": 10}, "use the method nested"),
        (model_evppi, "depression", {"method": "nested", "outer": 100}, "both outer and inner"),
        (model_evppi, "depression", {"rmse": 0}, "rmse"),
        (model_evppi, "depression", {"max_evaluations": 50_000}, "at least 100,000"),
    ],
)
def test_settings_that_do_not_fit_are_refused(analysis, model, keys, words):
    with pytest.raises(InputError, match=words):
        analysis(f"builtin:{model}", workers=0, **keys)
