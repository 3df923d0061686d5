"""CPU time of a trial beside a peer's in R, on one core. Needs Debian's r-cran-rpact.

Usage: trial_speed.py [TRIAL]...

adaptr is not in Debian, so the Bayesian trial's peer is its algorithm in plain R, with its 5,000
posterior draws and none of its bookkeeping.
"""

import subprocess
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "simulators" / "builtin"))

from builtin_cases import DELAYED, ONE_BEST, RESIZED, THREE_ARMS
from confirmatory_cases import PFS_AND_OS, SELECTION, enrichment

from trialfront.simulators import Batch, Runner, load_simulator

SURVIVAL = """
design <- getDesignGroupSequential(informationRates = c(106, 227, 287) / 287, typeOfDesign = "asOF")
run <- function(trials) getSimulationSurvival(
  design, piecewiseSurvivalTime = c(0, 3), lambda2 = rep(log(2) / 10, 2),
  lambda1 = log(2) / 10 * c(1, 0.6), dropoutRate1 = 0.012, dropoutRate2 = 0.012, dropoutTime = 12,
  accrualTime = c(0, 12), maxNumberOfSubjects = 362, plannedEvents = c(106, 227, 287),
  directionUpper = FALSE, maxNumberOfIterations = trials, seed = 1)$overallReject
"""
RESIZING = """
design <- getDesignInverseNormal(kMax = 2, typeOfDesign = "asOF")
run <- function(trials) getSimulationMeans(
  design, alternative = 0.3, plannedSubjects = c(100, 200), conditionalPower = 0.8,
  minNumberOfSubjectsPerStage = c(100, 100), maxNumberOfSubjectsPerStage = c(100, 300),
  maxNumberOfIterations = trials, seed = 1)$overallReject
"""
ONE_ENDPOINT = """
design <- getDesignGroupSequential(
  informationRates = c(2, 3, 4) / 4, typeOfDesign = "asUser", futilityBounds = c(0, -6),
  userAlphaSpending = c(0, 0.009649, 0.025))
run <- function(trials) getSimulationSurvival(
  design, median2 = 6, median1 = 9, dropoutRate1 = 0.1, dropoutRate2 = 0.1, dropoutTime = 12,
  accrualTime = c(0, 6), accrualIntensity = c(20, 40), maxNumberOfSubjects = 600,
  plannedEvents = c(200, 300, 400), directionUpper = FALSE, maxNumberOfIterations = trials,
  seed = 1)$overallReject
"""
DOSES = """
design <- getDesignInverseNormal(kMax = 2, typeOfDesign = "OF")
run <- function(trials) getSimulationMultiArmMeans(
  design, activeArms = 3, typeOfShape = "linear", muMaxVector = 10, stDev = 15,
  plannedSubjects = c(30, 60), intersectionTest = "Dunnett", typeOfSelection = "best",
  successCriterion = "all", maxNumberOfIterations = trials, seed = 1)$rejectAtLeastOne
"""
ENRICHING = """
design <- getDesignInverseNormal(kMax = 2, typeOfDesign = "noEarlyEfficacy")
effects <- list(
  subGroups = c("S", "R"), prevalences = c(0.4, 0.6), stDevs = 1, effects = matrix(c(0.4, 0), 1))
run <- function(trials) suppressWarnings(getSimulationEnrichmentMeans(
  design, effectList = effects, plannedSubjects = c(200, 400), intersectionTest = "Simes",
  effectMeasure = "testStatistic", typeOfSelection = "best", maxNumberOfIterations = trials,
  seed = 1))$rejectAtLeastOne
"""
BAYESIAN = """
one <- function(risks) {
  arm <- outcome <- c(); open <- 1:3; chances <- rep(1 / 3, 3)
  for (look in seq(300, 2000, 100)) {
    new <- sample(open, min(look + 100, 2000) - length(arm), TRUE, chances)
    arm <- c(arm, new); outcome <- c(outcome, rbinom(length(new), 1, risks[new]))
    draws <- sapply(open, function(a) {
      seen <- outcome[1:look][arm[1:look] == a]
      rbeta(5000, 1 + sum(seen), 1 + sum(1 - seen))
    })
    repeat {
      best <- tabulate(max.col(-draws, "first"), length(open)) / 5000
      keep <- best >= 0.0185682
      if (all(keep)) break
      open <- open[keep]; draws <- draws[, keep, drop = FALSE]
    }
    if (max(best) > 0.9814318) return(TRUE)
    columns <- asplit(draws, 2)
    if (mean(do.call(pmax, columns) - do.call(pmin, columns) < 0.05) > 0.9) return(FALSE)
    chances <- best; raised <- FALSE
    while (any(chances < 0.2)) {
      raised <- raised | chances < 0.2
      chances <- ifelse(raised, 0.2, (1 - 0.2 * sum(raised)) * best / sum(best[!raised]))
    }
  }
  FALSE
}
run <- function(trials) { set.seed(1); mean(replicate(trials, one(c(%s)))) }
"""
# The label, the trial and its settings, our trials, the peer and its code, and its trials.
ROWS = [
    ("three-look survival", "sequential-survival", DELAYED, 50_000, "rpact", SURVIVAL, 10_000),
    ("re-estimation", "unblinded-reestimation", RESIZED, 1_000_000, "rpact", RESIZING, 100_000),
    ("PFS, then OS", "confirmatory", PFS_AND_OS, 100_000, "rpact", ONE_ENDPOINT, 10_000),
    ("best of three doses", "confirmatory", SELECTION, 200_000, "rpact", DOSES, 2_000),
    ("enrichment", "confirmatory", enrichment(0.4, 0), 200_000, "rpact", ENRICHING, 4_000),
    *(
        (label, "bayesian-multi-arm", values, 10_000, "plain R", BAYESIAN % risks, 200)
        for label, values, risks in [
            ("Bayesian three arms, all alike", THREE_ARMS, "0.25, 0.25, 0.25"),
            ("Bayesian three arms, one best", ONE_BEST, "0.25, 0.2, 0.3"),
        ]
    ),
]


def ours(name: str, values: dict, trials: int, output: str = "reject") -> tuple[float, float]:
    """Milliseconds a trial through the runner, tallies included, and an output's mean."""
    simulator = load_simulator(f"builtin:{name}")
    with Runner(workers=0) as runner:
        runner.run(simulator, [Batch({}, "warm-up", values, 1, 0, 10)])
        started = time.process_time()
        [tally] = runner.run(simulator, [Batch({}, "timed", values, 1, 0, trials)])
        return 1000 * (time.process_time() - started) / trials, tally.estimate(output).estimate


def theirs(code: str, trials: int) -> tuple[float, float]:
    script = f"""
        suppressMessages(library(rpact)); {code}
        invisible(run(10)); spent <- system.time(rate <- run({trials}))
        cat(1000 * (spent[["user.self"]] + spent[["sys.self"]]) / {trials}, rate)
    """
    done = subprocess.run(["Rscript", "-"], input=script, text=True, stdout=subprocess.PIPE)
    done.check_returncode()
    milliseconds, rate = map(float, done.stdout.split())
    return milliseconds, rate


if __name__ == "__main__":
    print("| trial | ms a trial | peer | its ms | ratio | rejection rates |\n" + "|---" * 6 + "|")
    for label, name, values, trials, peer, code, peer_trials in ROWS:
        if sys.argv[1:] and name not in sys.argv[1:]:
            continue
        (fast, rate), (slow, peer_rate) = ours(name, values, trials), theirs(code, peer_trials)
        print(
            f"| {label} | {fast:.2g} | {peer} | {slow:.2g} | {slow / fast:.0f} "
            f"| {rate:.3f} and {peer_rate:.3f} |"
        )
