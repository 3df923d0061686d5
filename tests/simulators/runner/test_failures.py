import collections
import ctypes
import os
import signal
import subprocess
import sys
import time
import warnings

import numpy as np
import pytest

from trialfront.core import InputError
from trialfront.core.models import validate
from trialfront.simulators import FailurePolicy, SimulatorError, load_simulator, replay, vectorised
from trialfront.simulators.failures import check_failures

TOLERANT = {"allowed": 0.5, "count_as": {"reject": False}}


def sometimes(action):
    """A simulator that does `action` in a fifth of its trials."""

    def simulate(rng, **design):
        return action() if rng.random() < 0.2 else {"reject": True}

    return simulate


@pytest.fixture
def unlucky(local, batch):
    """The replicates, of the first 20, in which `sometimes` acts."""
    draws = local.outputs(load_simulator(lambda rng: {"u": rng.random()}), batch(20))["u"]
    replicates = np.flatnonzero(draws < 0.2).tolist()
    assert len(replicates) > 1
    return replicates


@pytest.mark.parametrize(
    ("action", "reason"),
    [
        (lambda: 1 / 0, "ZeroDivisionError"),
        (lambda: sys.exit(0), r"sys.exit\(0\)"),
        (lambda: None, "return statement"),
        (lambda: 0.03, "Return a boolean"),
        (lambda: (True, 3), "Return a boolean"),
        (lambda: {}, "no outputs"),
        (lambda: {1: True}, "named by text"),
        (lambda: {"reject": np.nan}, "may_be_undefined"),
        (lambda: {"reject": None}, "may_be_undefined"),
        (lambda: {"reject": np.ma.masked}, "may_be_undefined"),
        (lambda: {"reject": -np.inf}, "-inf"),
        (lambda: {"reject": 10**400}, "inf"),
        (lambda: {"reject": "1"}, "not a boolean or a number"),
        (lambda: {"reject": 1j}, "not a boolean or a number"),
        (lambda: {"reject": np.ones(3)}, "holds 3 values"),
    ],
)
def test_a_failure_stops_the_run_or_is_counted(action, reason, runner, tally, unlucky):
    with pytest.raises(SimulatorError, match=reason) as raised:
        tally(runner, sometimes(action))
    assert raised.value.replicate == unlucky[0]
    estimate = tally(runner, sometimes(action), policy=TOLERANT).estimate("reject")
    assert (estimate.failures, estimate.simulations) == (len(unlucky), 20)
    assert estimate.estimate == (20 - len(unlucky)) / 20


def test_the_error_holds_what_a_replay_needs(runner, tally, from_files):
    source = """
        def simulate(rng, n):
            return 1 / int(rng.integers(n)) > 0
    """
    simulator = from_files({"trial.py": source})
    with pytest.raises(SimulatorError, match="n=4 under hypothesis 'alternative'") as raised:
        tally(runner, simulator, 200, design={"n": 4}, seed=9)
    error = raised.value
    assert (error.design, error.seed, error.trials) == ({"n": 4}, 9, 1)
    assert error.traceback.splitlines()[1] == '  File "trial.py", line 3, in simulate'
    with pytest.raises(ZeroDivisionError) as replayed:
        replay(simulator, error.batch)
    assert str(replayed.traceback[-1].path) == f"{simulator.folder}/trial.py"


@pytest.mark.parametrize(
    "result",
    [
        True,
        np.True_,
        {"reject": np.array([True])},
        {"reject": np.float32(1)},
        collections.namedtuple("Outputs", "reject")(True),
    ],
)
def test_ordinary_ways_to_return_an_output(result, local, tally):
    assert tally(local, lambda rng: result).estimate("reject").estimate == 1


def test_outputs_that_change_stop_the_run_whatever_is_allowed(runner, tally, unlucky):
    with pytest.raises(SimulatorError, match="same outputs") as raised:
        tally(runner, sometimes(lambda: {"reject": True, "extra": 1}), policy=TOLERANT)
    assert raised.value.replicate == (unlucky[0] or next(i for i in range(20) if i not in unlucky))


@pytest.mark.parametrize("outputs", [{}, {"reject": None}, {"reject": np.nan}])
def test_an_undefined_output_has_its_own_denominator(outputs, runner, tally, unlucky):
    def simulate(rng):
        return {"n": 3, **(outputs if rng.random() < 0.2 else {"reject": True})}

    estimates = tally(runner, simulate, policy={"may_be_undefined": ["reject"]}).estimates()
    reject = estimates["reject"]
    assert (reject.estimate, reject.undefined, reject.failures) == (1, len(unlucky), None)
    assert (reject.simulations, estimates["n"].simulations) == (20 - len(unlucky), 20)


def test_too_many_failures_stop_the_run(runner, tally):
    policy = {"allowed": 0.01, "count_as": {"reject": False}}
    with pytest.raises(SimulatorError, match=r"(?s)allows 1%.*ZeroDivisionError"):
        tally(runner, sometimes(lambda: 1 / 0), 2000, policy)
    check_failures(FailurePolicy(**policy), 1, 100)
    with pytest.raises(SimulatorError, match="2 of 100"):
        check_failures(FailurePolicy(**policy), 2, 100)


def test_a_wrong_policy_is_named(local, tally):
    with pytest.raises(InputError, match=r"allowed: .*0\.01 for 1%"):
        validate(FailurePolicy, {"allowed": 5})
    with pytest.raises(InputError, match="count_as"):
        validate(FailurePolicy, {"allowed": 0.1})
    with pytest.raises(InputError, match="Did you mean 'reject'"):
        tally(local, lambda rng: True, policy={"allowed": 0.1, "count_as": {"rejct": 0}})


def test_a_refused_parameter_is_bad_input_and_never_an_allowed_failure(runner, tally):
    def refuse():
        raise InputError("should be below 1.", "icc")

    with pytest.raises(InputError, match="icc: should be below 1"):
        tally(runner, sometimes(refuse), policy=TOLERANT)


@pytest.mark.parametrize("shape", [(), (9,), (10, 1)])
def test_a_vectorised_output_needs_a_value_for_each_trial(shape, local, tally):
    simulate = vectorised(block=10)(lambda rng, trials: {"reject": np.ones(shape)})
    with pytest.raises(SimulatorError, match="one value for each") as raised:
        tally(local, simulate)
    assert (raised.value.replicate, raised.value.trials) == (0, 10)


def test_one_bad_value_in_a_block_fails_one_trial(runner, tally):
    @vectorised(block=10)
    def simulate(rng, trials):
        gap = np.where(np.arange(trials) == 3, np.nan, 2.0)
        return {"reject": np.ones(trials), "a": gap, "b": gap}

    result = tally(runner, simulate, 25, TOLERANT)
    assert (result.failures, result.estimate("reject").estimate) == (3, 22 / 25)
    assert (result.estimate("a").simulations, result.estimate("a").failures) == (22, 3)
    with pytest.raises(SimulatorError, match=r"replicates 0 to 9.*index 3"):
        tally(runner, simulate)


def test_a_hang_is_cut_short_even_if_the_simulator_catches_errors(runner, tally, unlucky):
    def hang():
        while True:
            try:
                time.sleep(100)
            except Exception:
                continue

    with pytest.raises(SimulatorError, match="time limit of 1 s") as raised:
        tally(runner, sometimes(hang), unlucky[0] + 1, {"time_limit": 1})
    assert raised.value.replicate == unlucky[0]
    assert "time.sleep(100)" in raised.value.traceback


@pytest.mark.slow
def test_a_hang_that_ignores_signals_ends_its_worker(ray_runner, tally):
    def hang(rng):
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGALRM])
        ctypes.PyDLL(None).sleep(1000)  # holds the interpreter's lock

    with pytest.raises(SimulatorError, match=r"replicate 0 .* time limit"):
        tally(ray_runner, hang, 1, {"time_limit": 0.1})


def test_imports_and_compilation_do_not_count_against_the_limit(local, tally, from_files, batch):
    source = """
        import numba, numpy as np
        @numba.njit
        def draw():
            return np.sort(np.random.random(3))[1]
        def simulate(rng):
            import slow
            return {"u": draw()}
    """
    simulator = from_files({"trial.py": source, "slow.py": "import time; time.sleep(1)"})
    first = tally(local, simulator, 5, {"time_limit": 0.5})
    assert first.seconds < 0.5
    assert first == tally(local, simulator, 5)
    assert first.estimate("u").standard_error > 0


def test_a_trial_that_kills_its_worker_is_found(ray_runner, tally, unlucky):
    simulate, trials = sometimes(lambda: os._exit(3)), unlucky[0] + 1
    with pytest.raises(SimulatorError, match="killed its worker") as raised:
        tally(ray_runner, simulate, trials)
    assert raised.value.replicate == unlucky[0]
    result = tally(ray_runner, simulate, trials, TOLERANT)
    assert (result.failures, result.sums["reject"].total) == (1, trials - 1)


def test_warnings_are_counted(runner, tally):
    def simulate(rng):
        warnings.warn(f"gradient {rng.random():.6f} in model 2", stacklevel=1)
        return np.log(np.zeros(1))[0] < 0

    assert tally(runner, simulate, 300).warnings == {
        "RuntimeWarning: divide by zero encountered in log": 300,
        "UserWarning: gradient # in model 2": 300,
    }


def test_a_files_warning_filters_are_its_own(runner, tally, from_files):
    source = """
        import warnings
        {}
        def simulate(rng):
            warnings.warn("slow")
            return True
    """
    quiet = from_files({"trial.py": source.format("warnings.simplefilter('ignore')")})
    assert not tally(runner, quiet).warnings
    assert tally(runner, from_files({"trial.py": source.format("")})).warnings


def test_nothing_printed_reaches_standard_output(runner, tally, capfd):
    def chatter(rng):
        print("from Python")
        ctypes.CDLL(None).printf(b"from C\n")
        subprocess.run(["echo", "from a child"], check=True)
        return True

    tally(runner, chatter, 2)
    ctypes.CDLL(None).fflush(None)
    assert capfd.readouterr().out == ""


def test_map_keeps_the_order_and_reports_errors(runner):
    simulator = load_simulator(lambda x: 12 // x)
    results = runner.map(simulator, lambda function, item: function(item), [1, 2, 3, 0, 4])
    assert [next(results) for _ in range(3)] == [12, 6, 4]
    with pytest.raises(SimulatorError, match="ZeroDivisionError"):
        next(results)
