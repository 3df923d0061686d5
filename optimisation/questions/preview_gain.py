"""What `check` says of previews: how much they save, or that a slow simulator should have one."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...simulators import Batch, Tally
from ...simulators.previews.sampling import Sampling
from ..designs.space import Space
from ..results import PreviewGain
from ..simulating.experiment import Experiment
from ..simulating.sampling_rules import OPEN_EFFORT, Experience, rates_to_predict
from ..study import Design

# The gain is measured on about this many full analyses, or on those that end in this many seconds.
_TRIALS, _SECONDS, _ROUND = 500, 60.0, 50
# It is for a search of about this many trials, in batches of this size.
_SEARCH, _BATCH = 100_000, 2000
# A search gains this many times less, since it has a rule to learn and confirms by betting.
_OVERHEAD = 1.6
# A preview is suggested if one trial takes this many seconds, and the whole search this many.
_SLOW_TRIAL, _SLOW_SEARCH = 0.008, 120.0


def measure_gain(
    experiment: Experiment, space: Space, designs: Sequence[Design]
) -> PreviewGain | None:
    """The gain at whichever of a few designs has the most doubtful decision. None without one."""
    study = experiment.study
    names = [name for name in study.searched_hypotheses if name in study.hypotheses]
    if not experiment.has_previews or not names:
        return None
    hypothesis = min(names, key=lambda name: name in study.null_hypotheses)
    survey = space.survey
    inside = [space.decode(point) for point in survey[len(survey) // 8 :: len(survey) // 4 + 1]]
    scenario = study.scenarios(hypothesis)[0]
    batches = [
        experiment.batch(x, hypothesis, 0, 0, scenario=scenario) for x in (*inside, *designs[:4])
    ]
    tallies, started = [Tally() for _ in batches], time.monotonic()
    rows, size = list(range(len(batches))), max(4, 2 * _ROUND // len(batches))
    while (done := sum(each.trials for each in tallies)) < _TRIALS:
        more = [
            replace(batches[row], first=tallies[row].trials, trials=size, sampling=Sampling())
            for row in rows
        ]
        for row, new in zip(rows, experiment.run(more, done, _TRIALS, "previews"), strict=True):
            tallies[row] += new
        if not any(each.lessons for each in tallies):
            return None
        spreads = [_spread(experiment, *pair) for pair in zip(batches, tallies, strict=True)]
        rows, size = [int(np.argmax(spreads))], _ROUND
        if time.monotonic() - started > _SECONDS:
            break
    experience = Experience(study)
    for batch, tally in zip(batches, tallies, strict=True):
        experience.add_tally(batch, tally)
    batch, tally = batches[rows[0]], tallies[rows[0]]
    rule = experience.rule_for(batch, _BATCH, _SEARCH, OPEN_EFFORT)
    time_share = min(tally.preview_seconds / tally.seconds, 1.0) if tally.seconds else 1.0
    more_trials = _design_effect(rule, tally)
    speed_up = 1 / (more_trials * (time_share + rule.share * (1 - time_share)))
    return PreviewGain(
        trials=sum(each.trials for each in tallies),
        preview_share=time_share,
        fewer_analyses=1 / (more_trials * rule.share),
        speed_up=speed_up,
        time_saved=max(1.0, speed_up / _OVERHEAD),
    )


def _spread(experiment: Experiment, batch: Batch, tally: Tally) -> float:
    """The least variance of a rate that matters, shrunk a little so that few trials say little."""
    names = rates_to_predict(experiment.study, batch.hypothesis, tally.binary)
    counts = [tally.estimate(name).estimate * tally.trials for name in names]
    rates = [(count + 0.5) / (tally.trials + 1) for count in counts]
    return min((rate * (1 - rate) for rate in rates), default=0.0)


def _design_effect(rule: Sampling, tally: Tally) -> float:
    """How many times as many trials the rule needs for the same precision."""
    strata = [rule.stratum(lesson.preview) for lesson in tally.lessons.values()]
    effect = 1.0
    for name in rule.predictors:
        guesses = np.array([dict(each.guesses).get(name, 0.0) for each in strata])
        added = np.mean([each.weight - 1 for each in strata] * guesses * (1 - guesses))
        effect = max(effect, 1 + added / (guesses.mean() * (1 - guesses.mean())))
    return float(effect)


def advice_on_previews(
    experiment: Experiment, gain: PreviewGain | None, seconds_a_trial: float, seconds: float
) -> list[str]:
    """What to add to a slow simulator, or to change in a preview that saves little."""
    simulator = experiment.simulator
    if gain and gain.fewer_analyses <= 1:
        return [
            f"In {gain.trials:,} trials the preview did not predict the decision well enough to "
            "save time. Give it a test statistic that is close to the full analysis's own."
        ]
    if gain and gain.preview_share > 0.5:
        return [
            f"{gain.preview_share:.0%} of a trial's time has gone before its preview, so little "
            "can be saved. Call it before the slow part."
        ]
    is_slow = seconds_a_trial >= _SLOW_TRIAL and seconds >= _SLOW_SEARCH
    if gain or not is_slow or simulator.language == "builtin":
        return []
    if experiment.runner.describe(simulator).vectorised:
        return []
    line = "preview(z=...), from trialfront.simulators,"
    if simulator.language == "r":
        line = "tf_preview(z = ...)"
    return [
        f"A trial takes {1000 * seconds_a_trial:,.0f} ms and gives no preview. If its analysis is "
        f"the slow part, add {line} between the data and the analysis, with a quick test "
        "statistic such as a t-test's. Most trials then end there, and the figures are still those "
        'of the full analysis. See "When trials are slow" in the manual.'
    ]
