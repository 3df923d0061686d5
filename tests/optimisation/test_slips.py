"""Ordinary slips in simulators, each of which would otherwise give a wrong number in silence."""

# ruff: noqa: E501 (one simulator to a line)
import re
import shutil
import signal
import textwrap

import pytest
from scipy import stats

from trialfront.core import InputError
from trialfront.optimisation import check, optimise, power
from trialfront.simulators import Simulator, SimulatorError

needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")

STUDY = {
    "design": {"n": {"type": "integer", "low": 10, "high": 200}},
    "hypotheses": {"alternative": {"effect": 0.5}, "null": {"effect": 0.0}},
    "objectives": {"size": {"formula": "n"}},
    "constraints": {"power": {"output": "reject", "hypothesis": "alternative", "at_least": 0.8}},
    "search": {"simulations": 500},
    "verification": {"simulations": 500},
}
PRELUDE = """
import copy, functools, itertools, os, random, time
import numpy as np
from numpy.random import default_rng
from random import seed as reseed
from scipy import stats
from trialfront.simulators import vectorised

def z_test(x, y):
    return {"reject": abs(np.mean(x) - np.mean(y)) * (len(x) / 2) ** 0.5 > 1.96}
"""
R_PRELUDE = "z_test <- function(x, y) list(reject = abs(mean(x - y)) * sqrt(length(x) / 2) > 1.96)"


def in_python(body, top="", arguments=None):
    """Without `arguments`, its parameters count as used whatever `body` does."""
    if arguments is None:
        body, arguments = f"float(n + effect); {body}", "rng, *, n, effect"
    function = f"def simulate({arguments}):\n" + textwrap.indent(body.replace("; ", "\n"), "    ")
    return Simulator.from_source(f"{PRELUDE}\n{top}\n{function}")


def in_r(body, top="", arguments=None):
    if arguments is None:
        body, arguments = f"force(n + effect); {body}", "n, effect"
    source = f"{R_PRELUDE}\n{top}\nsimulate <- function({arguments}) {{\n{body}\n}}"
    return Simulator.from_source(source, language="r")


def r_case(*values):
    return pytest.param(*values, marks=needs_r)


def run(simulator, trials=12, **changes):
    return power(STUDY | changes, {"n": 64}, simulations=trials, simulator=simulator, workers=0)


def said(result):
    """The warnings, apart from those about the type I error."""
    return " ".join(text for text in result.warnings if "type I error" not in text)


def assert_power(result, effect=0.5, share=1.0):
    truth = share * stats.norm.sf(1.96 - effect * 32**0.5)
    figure = result.hypotheses["alternative"]["reject"]
    assert (
        stats.binomtest(
            round(figure.estimate * figure.simulations), figure.simulations, truth
        ).pvalue
        > 1e-3
    )


@pytest.mark.parametrize(
    "simulator",
    [
        in_python(
            "return z_test(arm(n, effect, 1), arm(n, 0))",
            "def arm(n, mean, seed=2): return default_rng(seed).normal(mean, 1, n)",
        ),
        in_python("g = default_rng([n, 7]); return z_test(g.normal(effect, 1, n), g.normal(size=n))"),
        in_python("return z_test(*np.random.RandomState(3).normal(size=(2, n)))"),
        in_python("return z_test(*np.random.Generator(np.random.Philox(5)).normal(size=(2, n)))"),
        in_python("return z_test(*stats.norm(0, 1).rvs((2, n), random_state=8))"),
        in_python("import pandas; return z_test(pandas.Series([0, 1]).sample(n, replace=True, random_state=4), [0])"),
        in_python("np.random.seed(n); return z_test(*np.random.normal(size=(2, n)))"),
        in_python("g = random.Random(1); return z_test([g.gauss(0, 1) for _ in range(n)], [0])"),
        in_python("random.seed('trial'); return random.random() < 0.8"),
        in_python("return default_rng(1).random(trials) < effect + 1 / n", "@vectorised", "rng, trials, n, effect"),
        r_case(in_r("base::set.seed(n); z_test(rnorm(n, effect), rnorm(n))")),
        r_case(in_r("z_test(stats::simulate(fit, seed = 2)[[1]], 0)", "fit <- lm(dist ~ 1, cars)")),
        r_case(in_r("do.call('set.seed', list(1, kind = 'Mersenne')); z_test(rnorm(n), rnorm(n))")),
        r_case(in_r("do.call(z_test, parallel::mclapply(1:2, function(i) { set.seed(i); rnorm(n) }))")),
    ],
)  # fmt: skip
def test_a_fixed_seed_stops_the_job_and_is_named(simulator):
    with pytest.raises(
        SimulatorError, match=r"same random draws.*(simulator.\w+, line \d+|\)) .*seed"
    ):
        run(simulator)


@pytest.mark.parametrize(
    ("simulator", "words"),
    [
        (in_python("return z_test(rng.normal(effect, 1, n), default_rng(1).normal(size=n))"), "the seed 1 in every"),
        (in_python("return z_test(rng.normal(size=n), stats.norm.rvs(size=n, random_state=9))"), "the seed 9 in every"),
        (in_python("x = np.random.normal(size=n); np.random.seed(4); return z_test(x, np.random.normal(size=n))"), "seed(4)"),
        (in_python("reseed(1); return z_test(rng.normal(size=n), [random.random()])"), "resets random"),
        (in_python("return default_rng(rng.integers(100)).random() < 0.5"), "repeat random draws"),
        (in_python("return default_rng(next(seeds)).random() < 0.5", "seeds = itertools.count(9000)"), "counter"),
        (in_python("return z_test(DATA[:n] + effect, DATA[-n:])", "DATA = np.random.normal(size=500)"), "drew nothing"),
        (in_python("return z_test(*data(n))", "data = functools.cache(lambda n: PARTS[:, :n])\nPARTS = default_rng(1).random((2, 99))"), "drew nothing"),
        (in_python("KEPT or KEPT.append(rng.random((2, n))); return z_test(*KEPT[0])", "KEPT = []"), "drew nothing"),
        (in_python("torch.manual_seed(2); return z_test(rng.normal(size=n), torch.randn(n).numpy())", "import torch"), "manual_seed(2)"),
        (in_python("return KEPT['g'].random() < 0.5", "KEPT = {'g': default_rng(1)}"), "kept between trials"),
        (in_python("rng.bit_generator.state = STATE; return rng.random() < 0.5", "STATE = np.random.PCG64(1).state"), "drew nothing"),
        (in_python("s = rng.integers(2**31); return z_test(*(default_rng(s).random(n) for _ in 'ab'))"), "one seed twice"),
        r_case(in_r("x <- rnorm(n, effect); set.seed(3); z_test(x, rnorm(n))"), "sets the seed 3"),
        r_case(in_r("set.seed(sample(50, 1)); z_test(rnorm(n), rnorm(n))"), "repeat random draws"),
        r_case(in_r(".Random.seed <<- kept; z_test(rnorm(n), rnorm(n))", "kept <- .Random.seed"), "drew nothing"),
    ],
)  # fmt: skip
def test_other_evidence_of_repeated_draws_stops_the_job(simulator, words):
    with pytest.raises(SimulatorError, match=re.escape(words)):
        run(simulator)


@pytest.mark.parametrize(
    ("simulator", "words"),
    [
        (in_python("return default_rng().random() < 0.5"), "cannot be replayed"),
        (in_python("np.random.seed(); return np.random.random() < 0.5"), "cannot be replayed"),
        r_case(in_r("set.seed(NULL); runif(1) < 0.5"), "cannot be replayed"),
    ],
)  # fmt: skip
def test_a_missing_seed_is_not_called_fixed(simulator, words):
    text = said(run(simulator))
    assert words in text
    assert "repeat" not in text


@pytest.mark.parametrize(
    "simulator",
    [
        in_python("return z_test(rng.normal(100, 1, n), rng.normal(size=n))"),  # a power of 1
        in_python("return bool(effect) or rng.random() < 0.05"),
        in_python("return default_rng(rng.integers(2**31)).random() < 0.5"),
        in_python("np.random.seed(rng.integers(2**31)); return np.random.random() < 0.5"),
        in_python("return np.random.RandomState(rng.integers(2**31)).random() < 0.5"),
        in_python("return z_test(*(g.normal(size=n) for g in rng.spawn(2)))"),
        in_python("return np.random.Generator(rng.bit_generator.jumped()).random() < rng.random()"),
        in_python("copy.deepcopy(rng); return z_test(*stats.norm.rvs(size=(2, n), random_state=rng))"),
        in_python("return stats.multivariate_normal.cdf(stats.norm.rvs(size=3), [0] * 3) < 0.1"),
        in_python("return random.random() < 0.5"),
        in_python("return OWN.random() < 0.5", "OWN = default_rng(1)"),
        in_python("return z_test(rng.normal(size=n), ages(n))", "ages = functools.cache(lambda n: default_rng(1).random(n))"),
        r_case(in_r("z_test(rnorm(n, 100), ages)", "set.seed(1); ages <- rnorm(64)")),
        r_case(in_r("set.seed(sample.int(1e9, 1)); z_test(rnorm(n), rnorm(n))")),
        r_case(in_r("do.call(z_test, parallel::mclapply(1:2, function(i) rnorm(n)))")),
    ],
)  # fmt: skip
def test_a_sound_simulator_is_not_accused(simulator):
    assert said(run(simulator)) == ""


def test_an_exact_formula_is_not_accused():
    simulator = in_python("return {'power': stats.norm.cdf(effect * (n / 2) ** 0.5 - 1.96)}")
    assert said(run(simulator, constraints={})) == ""


SAME_DATA = in_python(
    "return z_test(rng.permutation(DATA[:n]) + effect, DATA[-n:])",
    "DATA = default_rng(4).normal(size=500)",
)


def test_outputs_that_never_vary_stop_the_job_and_a_power_of_one_does_not():
    with pytest.raises(SimulatorError, match="would reject about 50 times in 1,000"):
        run(SAME_DATA, 1000)
    sound = in_python("return z_test(rng.normal(100 * effect, 1, n), rng.normal(size=n))")
    assert said(run(sound, 1000)) == ""
    assert said(run(sound, 1000, hypotheses={"alternative": {"effect": 1}})) == ""
    too_small_to_reject = in_python("return rng.random() < 0 * n * effect")
    assert said(run(too_small_to_reject, 1000)) == ""


@pytest.mark.slow
def test_a_power_that_jumps_from_0_to_1_stops_the_search():
    with pytest.raises(SimulatorError, match="jumps from 0 to 1"):
        optimise(STUDY | {"search": {"simulations": 3000}}, simulator=SAME_DATA, workers=0)


@needs_r
def test_the_nodes_of_a_fork_cluster_have_streams_of_their_own():
    body = """cluster <- parallel::makeForkCluster(2); on.exit(parallel::stopCluster(cluster))
    arms <- parallel::clusterApply(cluster, c(effect, 0), function(mean) rnorm(n, mean))
    list(reject = TRUE, r = cor(arms[[1]], arms[[2]]))"""
    result = run(in_r(body), 4, hypotheses={"alternative": {"effect": 1}})
    assert abs(result.hypotheses["alternative"]["r"].estimate) < 4 / (4 * 64) ** 0.5
    assert said(result) == ""


def test_draws_shared_by_a_block_stop_the_job():
    body = "return np.full(trials, rng.random() < effect + 1 / n)"
    with pytest.raises(SimulatorError, match="share their random draws"):
        run(in_python(body, "@vectorised", "rng, trials, n, effect"), 10_000)


@pytest.mark.slow
def test_repeated_draws_stop_a_search_and_a_power_of_one_is_confirmed():
    study = STUDY | {"hypotheses": {"alternative": {"effect": 9}}}
    sound = in_python("return z_test(rng.normal(effect, 1, n), rng.normal(size=n))")
    [best] = optimise(study, simulator=sound, workers=0).pareto
    assert best.verification.verdict == "confirmed"
    repeating = in_python("return z_test(rng.normal(effect, 1, n), default_rng(1).normal(size=n))")
    with pytest.raises(SimulatorError, match="repeat random draws"):
        optimise(study, simulator=repeating, workers=0)


@needs_r
def test_forked_work_in_r_has_streams_of_its_own():
    body = """
        fork <- function(f, ...) unlist(parallel::mclapply(1:2, f, mc.cores = 2, ...))
        draw <- function(i) runif(5)
        job <- function() parallel::mccollect(parallel::mcparallel(draw()))[[1]]
        draws <- c(
          job(), job(), fork(draw), fork(draw), runif(1), fork(draw, mc.preschedule = FALSE),
          fork(function(i) c(fork(draw), fork(draw), draw())), runif(5)
        )
        list(reject = TRUE, repeats = sum(duplicated(draws)), mean = mean(draws))
    """
    first, again = (run(in_r(body), 3).hypotheses for _ in range(2))
    assert first["null"]["repeats"].estimate == first["alternative"]["repeats"].estimate == 0
    assert first == again


@needs_r
def test_the_first_forked_draws_are_those_that_r_itself_gives():
    body = """
        second <- parallel::nextRNGStream(parallel::nextRNGStream(.Random.seed))
        before <- .Random.seed
        parallel::mclapply(1:2, sqrt, mc.cores = 2)
        forked <- parallel::mclapply(1:2, function(i) runif(1), mc.cores = 2)[[2]]
        untouched <- identical(before, .Random.seed)
        .Random.seed <<- second
        untouched && forked == runif(1)
    """
    assert run(in_r(body), 3).hypotheses["null"]["reject"].estimate == 1


@needs_r
@pytest.mark.slow
def test_r_may_close_every_connection():
    body = """
        sink(tempfile()); closeAllConnections()
        own <- file(path <- tempfile(), "w"); warning("closed"); close(own)
        stopifnot(file.size(path) == 0)
        z_test(rnorm(n, effect), rnorm(n))
    """
    result = run(in_r(body, "closeAllConnections()"), 200)
    assert_power(result)
    assert "in 400 of 400 trials: closed" in said(result)


FAILS = "return {'reject': None if rng.random() < 0.3 else rng.normal(effect * 32**0.5) > 1.96}"


def test_an_undefined_decision_is_no_rejection():
    with pytest.raises(SimulatorError, match=r"failures.allowed.*count_as"):
        run(in_python(FAILS))
    counted = run(in_python(FAILS), 500, failures={"allowed": 0.5, "count_as": {"reject": False}})
    assert_power(counted, share=0.7)
    undefined = run(in_python(FAILS), 500, failures={"may_be_undefined": ["reject"]})
    failed = sum(outputs["reject"].failures for outputs in counted.hypotheses.values())
    assert f"'reject' had no value in {failed} of 1,000 trials" in said(undefined)
    for name, outputs in undefined.hypotheses.items():
        assert outputs["reject"].estimate == counted.hypotheses[name]["reject"].estimate
        assert outputs["reject"].simulations == 500


def test_so_is_any_undefined_event_that_a_constraint_holds_up():
    constraint = {"output": "go", "hypothesis": "alternative", "at_least": 0.8}
    changes = {"constraints": {"c": constraint}, "failures": {"may_be_undefined": ["go"]}}
    result = run(in_python(FAILS.replace("reject", "go")), 2000, **changes)
    figure = result.hypotheses["alternative"]["go"]
    assert figure.estimate == pytest.approx(0.7 * 0.807, abs=4 * figure.standard_error)


@pytest.mark.slow
def test_no_size_has_power_that_failed_analyses_cannot_give():
    simulator = in_python(FAILS.replace("32**0.5", "(n / 2) ** 0.5"))
    study = STUDY | {"failures": {"may_be_undefined": ["reject"]}}
    result = optimise(study, simulator=simulator, precision=0.1, simulations=20_000, workers=0)
    assert result.pareto == []
    assert "No wider range will do" in said(result)


def test_an_undefined_estimate_is_no_slip():
    simulator = in_python("return {'reject': rng.random() < 0.1, 'b': rng.choice([2, np.nan])}")
    assert said(run(simulator, 50, failures={"may_be_undefined": ["b"]})) == ""


@pytest.mark.parametrize(
    ("name", "constraint", "value"),
    [
        *((name, "c", "stats.norm.sf(z)") for name in ("reject", "success", "p.value", "reject_h0", "power")),
        ("reject", "c", "stats.norm.cdf(z)"),
        ("evidence", "power", "stats.norm.cdf(z)"),
        ("reject", "c", "int(z > 1) + int(z > 2)"),
        ("verdict", "power", "1 if z > 2 else -1"),
    ],
)  # fmt: skip
def test_a_decision_that_is_not_true_or_false_stops_the_job(name, constraint, value):
    simulator = in_python(f"z = rng.normal(effect * 32**0.5); return {{'{name}': {value}}}")
    limit = {"output": name, "hypothesis": "alternative", "at_least": 0.8}
    with pytest.raises(SimulatorError, match=f"'{name}' is not always 0 or 1"):
        run(simulator, 50, constraints={constraint: limit})


@pytest.mark.parametrize(
    ("name", "value"),
    [("power", "stats.norm.sf(1.96 - z / 2 - effect)"), ("share_rejected", "(int(z > 2) + int(z > 3)) / 2")],
)  # fmt: skip
def test_a_chance_or_a_share_is_not_taken_for_a_decision(name, value):
    others = "'success': 0.4 + z / 100, 'reject': z > 2, 'p': stats.norm.sf(z), 'rejected': 2"
    simulator = in_python(
        f"z = rng.normal(effect * 32**0.5); return {{'{name}': {value}, {others}}}"
    )
    limit = {"output": name, "hypothesis": "alternative", "at_least": 0.8}
    assert said(run(simulator, 200, constraints={"power": limit})) == ""


@pytest.mark.parametrize("ask", [check, optimise])
def test_a_search_on_a_p_value_does_not_begin(ask):
    simulator = in_python("return {'reject': stats.norm.sf(rng.normal(effect * (n / 2) ** 0.5))}")
    with pytest.raises(SimulatorError, match="not always 0 or 1"):
        ask(STUDY, simulator=simulator, workers=0)


@pytest.mark.parametrize(("label", "is_refused"), [("toxicty", True), ("toxicity", False)])
def test_a_limit_on_a_misspelt_label_is_refused_and_one_on_a_rare_label_is_not(label, is_refused):
    body = "z = rng.normal(effect); return {'reject': z > 2, 'end': 'toxicity' if z < -9 else 'planned'}"
    limit = {"output": f"end={label}", "hypothesis": "alternative", "at_most": 0.1}
    if is_refused:
        with pytest.raises(InputError, match="never gives end=toxicty"):
            run(in_python(body), constraints={"safe": limit})
    else:
        assert "No trial had end=toxicity" in said(
            run(in_python(body), constraints={"safe": limit})
        )


DRAW = "return z_test(rng.normal(effect, sigma, n), rng.normal(0, sigma, n))"
R_DRAW = "z_test(rnorm(n, effect, sigma), rnorm(n, 0, sigma))"


@pytest.mark.parametrize(
    ("simulator", "ignored"),
    [
        (in_python(DRAW, arguments="rng, n, effect, sigma=1, **rest"), "sd test"),
        (in_python(f"sigma = rest.get('sigma', 1); assert rest['test'] == 'z'; {DRAW}", arguments="rng, n, effect, **rest"), "sd"),
        (in_python(f"sigma = inner(**rest); {DRAW}", "def inner(sd, test): return {'z': sd}[test]", "rng, n, effect, **rest"), ""),
        (in_python(f"n, effect, sigma = design['n'], h['effect'], 1; {DRAW}", arguments="rng, design, h"), "sd test"),
        r_case(in_r(R_DRAW, arguments="n, effect, sigma = 1, ..."), "sd test"),
        r_case(in_r(f"sigma <- c(list(...)$sigma, 1)[1]; {R_DRAW}", arguments="n, effect, test, ..."), "sd test"),
        r_case(in_r(f"sigma <- f(...); {R_DRAW}", "f <- function(sd, test) if (identical(test, 'z')) sd else 1", "n, effect, ..."), ""),
        r_case(in_r("rnorm(n, effect); switch(test); tryCatch(1 > list(...)$sd, error = function(e) FALSE)", arguments="n, effect, test, ..."), ""),
    ],
)  # fmt: skip
def test_a_parameter_that_is_swallowed_is_refused_and_one_passed_on_is_not(simulator, ignored):
    assert sorted(unused(simulator, sd=2.0, test="z")) == ignored.split()


def unused(simulator, **parameters):
    try:
        run(simulator, parameters=parameters)
    except InputError as error:
        assert "does not use" in str(error)
        return [field.rpartition(".")[2] for field, _ in error.problems]
    return []


def with_loss(body, top=""):
    return in_python(body, top, "rng, *, n, effect, loss=0.0")


def with_loss_in_r(body, top=""):
    return r_case(in_r(body, top, "n, effect, loss = 0"))


PLAIN, R_PLAIN = (
    "rng.normal(effect * (n / 2) ** 0.5) > 1.96",
    "rnorm(1, effect * sqrt(n / 2)) > 1.96",
)
ARM = "def arm(rng, n, mean, loss=0): return rng.normal(mean, 1, round(n * (1 - loss)))"
R_ARM = "arm <- function(n, mean, loss = 0) rnorm(round(n * (1 - loss)), mean)"


@pytest.mark.parametrize(
    "simulator",
    [
        with_loss(f"return {PLAIN}"),
        with_loss(f"'Allows for loss.'; del loss; return {PLAIN}"),
        with_loss(f"loss = 0.1; n *= 1 - loss; return {PLAIN}"),
        with_loss(f"assert 0 <= loss < 1; return {PLAIN}"),
        with_loss(f"if loss > 1: raise ValueError(loss)\nreturn {PLAIN}"),
        with_loss(f"kept = int(np.ceil(n * (1 - loss))); half = kept / 2; return {PLAIN}"),
        with_loss("x, y = rng.normal(effect, 1, (2, n)); seen = x[rng.random(n) > loss]; return z_test(x, y)"),
        with_loss("return z_test(arm(rng, n, effect), arm(rng, n, 0))", ARM),
        with_loss("return test(rng, n, effect, 1 - loss)", f"def test(rng, n, effect, kept): return {PLAIN}"),
        in_python("return z_test(arm(rng, n, effect), arm(rng, n, 0))", ARM, "rng, n, effect, **rest"),
        in_python("return rng.normal(effect * n**0.5, size=trials) > 2", "@vectorised", "rng, trials, n, effect, loss"),
        with_loss(f"return {PLAIN}", "def timed(f): return functools.wraps(f)(lambda *a, **k: f(*a, **k))\n@timed"),
        with_loss(f"{ARM}\nreturn z_test(arm(rng, n, effect), arm(rng, n, 0))"),
        with_loss_in_r(f"{R_ARM}; z_test(arm(n, effect), arm(n, 0))"),
        with_loss_in_r(R_PLAIN),
        with_loss_in_r(f"loss <- 0.1; n <- n * (1 - loss); {R_PLAIN}"),
        with_loss_in_r(f"stopifnot(n > 1, loss >= 0 && loss < 1); {R_PLAIN}"),
        with_loss_in_r(f"if (loss > 1) stop('too much'); kept <- rbinom(1, n, 1 - loss); {R_PLAIN}"),
        with_loss_in_r(f"settings <- list(loss = 0); n <- n * (1 - settings$loss); {R_PLAIN}"),
        with_loss_in_r("z_test(arm(n, effect), arm(n, 0))", R_ARM),
        with_loss_in_r("test(n, effect, kept = 1 - loss)", f"test <- function(n, effect, kept) {R_PLAIN}"),
        r_case(in_r("z_test(arm(n, effect), arm(n, 0))", R_ARM, "n, effect, ...")),
    ],
)  # fmt: skip
def test_a_parameter_that_reaches_no_result_is_refused(simulator):
    assert unused(simulator, loss=0.3) == ["loss"]


@pytest.mark.parametrize(
    "simulator",
    [
        with_loss(f"n *= 1 - 1e-9 * loss; return {PLAIN}"),
        with_loss(f"if rng.random() < 1e-9: n *= 1 - loss\nreturn {PLAIN}"),
        with_loss(f"if n > 10_000: return bool(arm(rng, n, 0, loss)[0] > 2)\nreturn {PLAIN}", ARM),
        with_loss(f"n = n * (1 - locals()['lo' + 'ss']); return {PLAIN}"),
        with_loss(f"loss = loss or 0.1; kept = 1 - loss; n = n * kept; return {PLAIN}"),
        with_loss(f"if n < 0: loss = 0\nn = [n * (1 - loss) for _ in 'a'][0]; return {PLAIN}"),
        with_loss("x = [n]; _ = x.insert(0, n * (1 - loss)); return rng.normal(effect * x[0] ** 0.5) > 2"),
        with_loss("x = rng.normal(effect, 1, n); lost = x[: int(n * loss)]; lost *= 0; return x.mean() > 0.3"),
        with_loss(f"global KEPT; KEPT = 1 - loss; n = size(n); return {PLAIN}", "def size(n): return n * KEPT"),
        with_loss(f"if rng.random() < loss / 1e9: raise ValueError\nreturn {PLAIN}"),
        with_loss("return z_test(*(arm(rng, *a, loss=loss) for a in [(n, effect), (n, 0)]))", ARM),
        with_loss(f"return {PLAIN}", "def less(f): return functools.wraps(f)(lambda rng, n, loss, **k: f(rng, n=n * (1 - loss), **k))\n@less"),
        in_python(f"n *= 1 - (rest['loss'] if n > 10_000 else 0); return {PLAIN}", "", "rng, n, effect, **rest"),
        in_python(f"return bool(arm(rng, n, 0, **rest)[0] > 2) if n > 10_000 else {PLAIN}", ARM, "rng, n, effect, **rest"),
        with_loss(f"kept = lambda n, loss=loss: n * (1 - loss); n = kept(n); return {PLAIN}"),
        with_loss(f"{ARM}\nreturn z_test(arm(rng, n, effect, loss), arm(rng, n, 0))"),
        with_loss_in_r(f"{R_ARM}; z_test(arm(n, effect, loss), arm(n, 0))"),
        with_loss_in_r(f"if (runif(1) < 1e-9) n <- n * (1 - loss); {R_PLAIN}"),
        with_loss_in_r(f"if (n > 1e4) return(arm(n, 0, loss)[1] > 2); {R_PLAIN}", R_ARM),
        with_loss_in_r(f"n <- n * (1 - get(paste0('lo', 'ss'))); {R_PLAIN}"),
        with_loss_in_r(f"n <- with(as.list(environment()), n); {R_PLAIN}"),
        with_loss_in_r("x <- rnorm(n); y <- rnorm(n, effect * x); coef(lm(as.formula('y ~ I(x > loss)')))[[2]] > 1"),
        with_loss_in_r("d <- cars[runif(50) > loss, ]; coef(update(fit))[[2]] > n * effect", "d <- cars; fit <- lm(dist ~ speed, d)"),
        with_loss_in_r(f"e <- new.env(); e$kept <- 1 - loss; x <- matrix(n, 1)[, 1]; n <- x * e$kept; {R_PLAIN}"),
        with_loss_in_r("result <- runif(1) < effect * (1 - loss) + 0 * n"),
        r_case(in_r("rnorm(1, effect * sqrt(kept / 2)) > 1.96", "", "n, effect, loss, kept = n * (1 - loss)")),
        r_case(in_r(f"if (n > 1e4) return(arm(n, 0, ...)[1] > 2); {R_PLAIN}", R_ARM, "n, effect, ...")),
    ],
)  # fmt: skip
def test_one_that_seldom_or_indirectly_matters_is_not(simulator):
    assert unused(simulator, loss=0.3) == []


def test_a_function_with_no_source_is_judged_by_its_compiled_code():
    namespace = {}
    exec(f"def simulate(rng, n, effect, loss): return {PLAIN}", namespace)
    assert unused(namespace["simulate"], loss=0.3) == ["loss"]


def test_a_design_parameter_may_be_for_formulas_alone():
    design = {name: {"type": "integer", "low": 2, "high": 30} for name in "km"}
    study = STUDY | {"design": design, "parameters": {"n": {"formula": "k * m"}}, "objectives": {}}
    simulator = in_python(f"return abs({PLAIN.removesuffix(' > 1.96')}) > 1.96")
    assert_power(power(study, {"k": 8, "m": 8}, simulations=2000, simulator=simulator, workers=0))


def test_a_price_may_be_swallowed():
    simulator = in_python(DRAW, arguments="rng, n, effect, sigma=1, **rest")
    costed = {"parameters": {"price": 9}, "objectives": {"cost": {"formula": "price * n"}}}
    assert said(run(simulator, **costed)) == ""


@needs_r
def test_a_name_that_r_would_complete_is_refused():
    simulator = in_r("TRUE", arguments="n, effect, sd_site = 0, ..., sd_later = 0")
    with pytest.raises(InputError, match="R would take it for 'sd_site'") as raised:
        run(simulator, parameters={"sd": 2})
    assert raised.value.field == "parameters.sd"


@pytest.mark.parametrize(
    "simulator",
    [
        in_python(f"n, effect, sigma = design['n'], h['effect'], h['sigma']; {DRAW}", arguments="rng, design, h"),
        in_python(f"rng, n, (sigma, effect) = np.random, design['n'], hypothesis.values(); {DRAW}", arguments="design, hypothesis"),
        r_case(in_r(f"with(c(design, hypothesis), {R_DRAW})", arguments="design, hypothesis")),
        r_case(in_r(f"n <- x[1]; sigma <- h[, 1]; effect <- h[1, 'effect']; {R_DRAW}", arguments="x, h")),
        r_case(in_r(f"n <- design$n; effect <- pars[['effect']]; {R_DRAW}", arguments="pars, design, sigma = 9")),
    ],
)  # fmt: skip
def test_a_simulator_may_take_two_lists(simulator):
    result = run(simulator, 300, parameters={"sigma": 1.0})
    assert_power(result)
    assert said(result) == ""


def test_each_hypothesis_lists_its_values_in_the_same_order():
    body = "return {'reject': rng.random() < hypothesis['b'] / design['n'], 'first': next(iter(hypothesis.values()))}"
    simulator = in_python(body, arguments="rng, design, hypothesis")
    hypotheses = {"alternative": {"a": 1, "b": 2}, "null": {"b": 4, "a": 3}}
    assert run(simulator, hypotheses=hypotheses).hypotheses["null"]["first"].estimate == 3


@needs_r
def test_a_name_that_r_completes_in_a_list_is_refused():
    simulator = in_r("rnorm(1, h$eff * sqrt(design$n / 2)) > 1.96", arguments="design, h")
    with pytest.raises(SimulatorError, match=r"R took \$eff for 'effect'"):
        run(simulator)


@pytest.mark.parametrize(
    "handling", ["return False", "raise SystemError from error", "raise ValueError('no fit')"]
)
def test_an_interrupt_is_never_counted_as_a_trial(handling):
    body = f"try: signal.raise_signal(signal.SIGINT)\nexcept BaseException as error: {handling}"
    failures = {"allowed": 0.99, "count_as": {"reject": False}}
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            run(in_python(body, "import signal"), failures=failures)
    finally:
        signal.signal(signal.SIGINT, before)
