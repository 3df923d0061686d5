import shutil
import subprocess

import numpy as np
import psutil
import pytest
from pydantic import TypeAdapter
from scipy import stats

from trialfront.core import InputError
from trialfront.core.distributions import Distribution
from trialfront.simulators import FailurePolicy, Simulator, SimulatorError, replay

needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
TOLERANT = {"allowed": 0.9, "count_as": {"reject": False}}


def in_r(body, arguments=""):
    return Simulator.from_source(f"simulate <- function({arguments}) {{\n{body}\n}}", language="r")


def test_without_r_the_message_says_what_to_install(local, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("R_HOME", raising=False)
    with pytest.raises(InputError, match="apt install r-base-core"):
        local.describe(in_r("TRUE"))


@needs_r
def test_the_versions_of_r_and_its_packages_are_recorded(local):
    source = "library(lme4)\nsimulate <- function() TRUE"
    versions = local.describe(Simulator.from_source(source, language="r")).versions
    asked = "cat(format(getRversion()), format(packageVersion('lme4')))"
    truth = subprocess.check_output(["Rscript", "-e", asked], text=True).split()
    assert [versions["R"], versions["R:lme4"].replace("-", ".")] == truth


@needs_r
def test_power_is_that_of_the_t_test_on_any_number_of_workers(local, ray_runner, tally):
    simulator = in_r("t.test(rnorm(n, effect))$p.value < 0.05", "n, effect")
    result = tally(ray_runner, simulator, 1500, design={"n": 20}, effect=0.5)
    assert result == tally(local, simulator, 1500, design={"n": 20}, effect=0.5)
    truth = stats.nct.sf(stats.t.isf(0.025, 19), 19, 0.5 * np.sqrt(20))
    estimate = result.estimate("reject")
    assert abs(estimate.estimate - truth) < 4 * estimate.standard_error


@needs_r
def test_streams_are_independent_and_replayable_in_one_process_a_worker(ray_runner, batch):
    simulator = in_r("c(u = runif(1), process = Sys.getpid())")
    outputs = ray_runner.outputs(simulator, batch(2000))
    draws = outputs["u"]
    assert stats.kstest(draws, "uniform").pvalue > 1e-3
    assert abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 4 / np.sqrt(2000)
    assert replay(simulator, batch(1, first=1234))["u"] == draws[1234]
    assert len(set(outputs["process"])) <= ray_runner.workers


@needs_r
def test_a_prior_is_drawn_for_each_trial_apart_from_rs_stream(local, batch):
    prior = TypeAdapter(Distribution).validate_python(
        {"distribution": "normal", "mean": 3, "sd": 2}
    )
    outputs = local.outputs(in_r("c(mu = mu, z = rnorm(1))", "mu"), batch(1000, mu=prior))
    assert stats.kstest(outputs["mu"], stats.norm(3, 2).cdf).pvalue > 1e-3
    assert abs(np.corrcoef(outputs["mu"], outputs["z"])[0, 1]) < 4 / np.sqrt(1000)


@needs_r
def test_ordinary_results_and_failures(local, tally):
    simulator = in_r("eval(str2lang(code))", "code")
    for code, expected in {
        "TRUE": {"reject": 1},
        "list(reject = FALSE, n = 3L)": {"reject": 0, "n": 3},
        "data.frame(a = 1.5, b = TRUE)": {"a": 1.5, "b": 1},
        "c(a = 2, `é b` = 3)": {"a": 2, "é b": 3},
    }.items():
        estimates = tally(local, simulator, 2, code=code).estimates()
        assert {name: figure.estimate for name, figure in estimates.items()} == expected
    for code, reason in {
        "NA": "may_be_undefined",
        "list(reject = NULL)": "may_be_undefined",
        "c(a = Inf)": "inf",
        "NULL": "returned NULL",
        "0.03": "Return a logical",
        "c(TRUE, FALSE)": "Return a logical",
        "list(reject = 'yes')": "not a boolean or a number",
        "list(reject = factor('yes'))": "not a boolean or a number",
        "list(a = diag(2))": "not one number",
        "list(a = 1, a = 2)": "two outputs",
        "(function(x) Recall(x))(1)": "R error",
        "quit()": "R ended",
    }.items():
        with pytest.raises(SimulatorError, match=reason):
            tally(local, simulator, 1, code=code)
    result = tally(local, simulator, 2, {"may_be_undefined": ["a"]}, code="list(a = NA, b = 1)")
    assert (result.sums["a"].count, result.sums["b"].count) == (0, 2)


@needs_r
@pytest.mark.parametrize(
    ("body", "outputs"),
    [
        ("t.test(rnorm(5))$statistic > 0", ["reject"]),
        ("c(success = TRUE)", ["success"]),
        ("z <- t.test(rnorm(5))$statistic; c(reject = z > 2, z.score = z)", ["reject", "z.score"]),
    ],
)
def test_names_that_stick_to_numbers_are_dropped(body, outputs, local, tally):
    assert tally(local, in_r(body), 1).outputs == outputs


@needs_r
def test_a_default_that_code_has_filled_with_data_is_not_shown(local):
    source = """
        simulate <- function(n, looks = c(1, 2), pilot, other = NULL) TRUE
        formals(simulate)$pilot <- sqrt(1:3)
    """
    signature = local.describe(Simulator.from_source(source, "simulate", "r"))
    assert signature.optional == {"looks": "c(1, 2)", "pilot": "its own numeric", "other": None}
    assert signature.required == ["n"]


@needs_r
def test_arguments_arrive_exactly(local, tally):
    checks = """
        stopifnot(identical(n, 50000), identical(x, -1 / 3), identical(flag, TRUE), tiny == 2^-1000)
        stopifnot(identical(word, 'é"); quit(); \\\\'), identical(looks, c(1, 2.5)), arms$b == "x")
        TRUE
    """
    simulator = in_r(checks, "n, x, flag, word, looks, arms, tiny, alpha = 0.05, ...")
    signature = local.describe(simulator)
    assert (signature.required[0], signature.optional) == ("n", {"alpha": 0.05})
    assert signature.takes_any
    arguments = {"n": 50_000, "x": -1 / 3, "flag": True, "word": 'é"); quit(); \\'}
    arguments |= {"looks": [1, 2.5], "arms": {"a": 1, "b": "x"}, "tiny": 2.0**-1000}
    assert tally(local, simulator, **arguments).estimate("reject").estimate == 1


@needs_r
def test_printing_does_no_harm_and_warnings_are_counted(runner, tally, capfd):
    body = """
        print(1:3); cat("no line end"); readLines(file("stdin"))
        warning("gradient ", runif(1)); message("singular fit"); set.seed(1)
        rm(list = setdiff(ls(globalenv()), c("simulate", "set.seed")), envir = globalenv())
        TRUE
    """
    warnings = tally(runner, in_r(body), 5).warnings
    assert warnings["gradient #"] == warnings["Message: singular fit"] == 5
    assert any("set.seed" in text for text in warnings)
    assert capfd.readouterr().out == ""


@needs_r
def test_an_error_has_its_traceback_through_sourced_files(runner, tally, from_files):
    simulator = from_files(
        {
            "trial.R": 'source("R/fit.R")\nsimulate <- function() {\n  fit(pilot$y)\n}',
            "R/fit.R": (
                'pilot <- read.csv("pilot.csv")\r\nfit <- function(y) {\r\n  stop("£", y)\r\n}'
            ).encode("cp1252"),
            "pilot.csv": "y\n7\n",
        }
    )
    shutil.rmtree(simulator.folder)
    with pytest.raises(SimulatorError, match="R error: £7") as raised:
        tally(runner, simulator)
    assert raised.value.traceback.splitlines()[1:] == [
        "  simulate()",
        "  trial.R, line 3: fit(pilot$y)",
        '  R/fit.R, line 3: stop("£", y)',
        "Error: £7",
    ]


@needs_r
@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x <- 1\nsimulate <- function( {", "simulator.R, line 2: unexpected"),
        ("library(notinstalled)", r'install.packages\("notinstalled"\)'),
        ("simulat <- function() TRUE", "Did you mean 'simulat'"),
    ],
)
def test_a_file_that_cannot_be_loaded_is_bad_input(source, message, local):
    with pytest.raises(InputError, match=message):
        local.describe(Simulator.from_source(source, language="r"))


@needs_r
def test_a_hung_r_is_ended_and_the_next_trial_gets_another(runner, batch, tally, tmp_path):
    hung = tmp_path / "hung"
    source = f"""
        Sys.sleep(1.2)  # starting again takes longer than a trial may
        simulate <- function() {{
          if (file.exists("{hung}")) return(TRUE)
          cat(Sys.getpid(), file = "{hung}")
          Sys.sleep(1000)
        }}
    """
    simulator = Simulator.from_source(source, language="r")
    result = tally(runner, simulator, 1, TOLERANT | {"time_limit": 1})
    assert "time limit" in result.first_failure.reason
    assert not psutil.pid_exists(int(hung.read_text()))
    assert tally(runner, simulator, 4, {"time_limit": 1}).sums["reject"].total == 4


@needs_r
def test_an_r_that_is_killed_from_outside_changes_nothing(local, batch, tmp_path):
    body = f"""
        u <- runif(1)
        if (u < 0.2 && dir.create("{tmp_path}/once", FALSE)) tools::pskill(Sys.getpid(), 9)
        c(u = u)
    """
    assert local.run(in_r(body), [batch(30)]) == local.run(in_r(body), [batch(30)])
    assert (tmp_path / "once").exists()


@needs_r
def test_trials_keep_their_own_arguments_and_streams_around_failures(runner, batch):
    body = """
        if (row[1] == 3) stop("no")
        if (row[1] == 5) quit()
        c(reject = TRUE, row = row[2000], u = runif(1))
    """
    rows = np.repeat(np.arange(8.0), 2000).reshape(8, 2000)  # each is more than a pipe holds
    policy = FailurePolicy(**TOLERANT)
    outputs = runner.outputs(in_r(body, "row"), batch(8), {"row": rows}, policy)
    np.testing.assert_array_equal(outputs["row"], [0, 1, 2, np.nan, 4, np.nan, 6, 7])

    def draws(action):
        simulator = in_r(f"u <- runif(1); if (u < 0.01) {action}; c(reject = TRUE, u = u)")
        return runner.outputs(simulator, batch(300), policy=policy)["u"]

    unbroken = draws("NULL")
    assert (unbroken < 0.01).any()
    np.testing.assert_array_equal(draws("quit()"), np.where(unbroken < 0.01, np.nan, unbroken))
