from itertools import count

from trialfront.service.queue.environment import without_secrets
from trialfront.service.queue.fairness import Contender, choose

numbers = count()


def job(team, **standing):
    number = next(numbers)
    return Contender(f"{team}{number}", team, number, **standing)


def overnight(team, **standing):
    return job(team, level=2, turns=100, **standing)


def test_the_team_with_fewest_running_goes_first_whatever_the_priority():
    eager, modest = job("a", priority=100), job("b", priority=-100)
    assert choose([eager, modest], [job("a")], 2, {}) == (modest, None)


def test_among_equals_the_team_that_has_had_least_goes_first():
    first, second = job("a"), job("b")
    assert choose([first, second], [], 1, {"a": 50, "b": 5}) == (second, None)


def test_a_new_job_takes_the_slot_of_the_youngest_long_one():
    running = [overnight("a"), overnight("a")]
    for check in (job("a"), job("b")):
        assert choose([check], running, 2, {}) == (check, running[1])


def test_a_job_always_gets_its_turn():
    assert choose([job("b")], [job("a", level=2, turns=0.5)], 1, {}) is None


def test_long_jobs_do_not_take_turns_but_teams_get_equal_shares():
    assert choose([job("a", level=2)], [overnight("a")], 1, {}) is None
    assert choose([job("b", level=2)], [overnight("a")], 1, {}) is None
    waiting, running = job("b", level=2), [overnight("a"), overnight("a")]
    assert choose([waiting], running, 2, {}) == (waiting, running[1])


def test_a_team_cannot_take_anothers_fair_share():
    running = [job("a", turns=0.1), overnight("b")]
    assert choose([job("a", priority=100)], running, 2, {}) is None


def test_priority_outranks_newness_within_a_team():
    assert choose([job("a")], [overnight("a", priority=1)], 1, {}) is None
    urgent, running = job("a", priority=1, level=2), job("a", turns=1)
    assert choose([urgent], [running], 1, {}) == (urgent, running)


def test_only_secrets_are_kept_from_jobs():
    kept = {"PATH": "/bin", "R_LIBS_USER": "r", "RAY_AUTH_TOKEN": "x", "KEYBOARD": "uk"}
    secret = ["TRIALFRONT_TOKEN", "PGPASSWORD", "AWS_SECRET_ACCESS_KEY", "OPENAI_API_KEY"]
    disguised = {"HEADER": "Bearer tf_" + "0" * 48}
    assert without_secrets(kept | dict.fromkeys(secret, "x") | disguised) == kept
