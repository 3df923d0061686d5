"""A patient-level PSA: from a model, with a pilot to plan it, or from a file of runs."""

import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ....core.errors import InputError
from ....core.journal import Journal
from ....core.models import validate
from ....simulators import Runner
from ...arguments import check_wtp, is_model
from ...checks import PatientPlan, review
from ...decision.groups import GroupsGiven
from ...decision.names import find
from ...decision.settings import Population, as_list
from ...files.layout import Mark
from ...files.sheets import Source
from ...regression.evppi import groups_in
from ..model import ModelSource, load_model
from ..settings import DEFAULT_MAX_PATIENTS, PatientAnalysis, PatientSettings
from ..work import Work
from .allocation import allocate, best_patients, runs_needed
from .anova import components
from .file import FEWEST_RUNS, read_runs
from .layout import RunsLayout
from .results import PatientPsaResult, Pilot
from .simulation import simulate_runs
from .summary import summarise

PILOT_RUNS = 60
PILOT_PATIENTS = 50
PILOT_GROWTH = 4
PILOT_SHARE = 0.2


def patient_psa(
    model: ModelSource,
    wtp: float | None = None,
    groups: GroupsGiven | None = None,
    *,
    precision: float = 0.1,
    runs: int | None = None,
    patients: int | None = None,
    max_patients: int = DEFAULT_MAX_PATIENTS,
    thresholds: Iterable[float] | None = None,
    population: Population | Mapping[str, Any] | None = None,
    reference: str | None = None,
    seed: int = 1,
    runner: Runner | None = None,
    workers: int | None = None,
    journal: Journal | None = None,
) -> PatientPsaResult:
    """Run the PSA of a patient-level model, and separate parameter uncertainty from noise.

    The method is the analysis of variance of O'Hagan, Stevenson and Madan (2007).

    Args:
        model: A model file, ``"builtin:NAME"``, a dictionary of the file's keys, or an
            `EconomicModel`.
        wtp: The threshold. By default, the model's own.
        groups: The parameters to learn together. Each group is a list of names, or names joined by
            commas. A dictionary names the groups. By default, the model's, or each parameter alone.
        precision: The coefficient of variation wanted for the variance due to parameters.
        runs: The draws of the parameters. By default a pilot chooses, to reach `precision`.
        patients: The patients in each run. By default a pilot chooses.
        max_patients: The limit on patients, over all runs and the pilot.
        thresholds: The thresholds of the acceptability curves.
        population: The people whom the decision affects: a `Population`, or a dictionary of its
            fields.
        reference: The strategy that increments are taken from. By default, the first.
        seed: With the model, it fixes the result, whatever the number of workers.
        runner: A `Runner` to use, in place of the shared one.
        workers: The number of worker processes; 0 runs in this one. By default, one for each core.
        journal: Where finished work is kept, so that the call can be resumed.

    Returns:
        The variances due to parameters and to patients, the probability of being cost-effective,
        the EVPI and EVPPIs, and the best numbers of runs and patients.

    Raises:
        InputError: The model is not valid, or is not patient-level (use `model_psa`).
        SimulatorError: The model's function raised an error.

    Example:
        >>> patient_psa("builtin:fractures", precision=0.2, workers=0).allocation
    """
    given = {
        **_shared(wtp, groups, precision, thresholds, population),
        "runs": runs,
        "patients": patients,
        "max_patients": max_patients,
        "reference": reference,
        "seed": seed,
    }
    settings = validate(PatientSettings, given)
    return run_patient_psa(Work(load_model(model), runner, workers, journal), settings)


def patient_psa_from_file(
    data: Source,
    wtp: float | None = None,
    groups: GroupsGiven | None = None,
    *,
    patients: int | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    decimal: Mark | None = None,
    currency: str | None = None,
    effect_name: str | None = None,
    precision: float = 0.1,
    thresholds: Iterable[float] | None = None,
    population: Population | Mapping[str, Any] | None = None,
) -> PatientPsaResult:
    """Analyse a patient-level PSA that was run elsewhere, as `patient_psa` does.

    Args:
        data: A file with a row for each run: the increments' ``mean`` and ``variance``; or
            ``cost``, ``effect``, ``cost_variance``, ``effect_variance`` and ``covariance``. Other
            columns are parameters. It may instead have a row for each patient in each run.
        wtp: The threshold, which costs and effects need.
        groups: The parameters to learn together. Each group is a list of names, or names joined by
            commas. A dictionary names the groups. By default, each parameter alone.
        patients: The size of each run, if there is no column ``patients``.
        columns: Other headers for the columns above, such as ``{"mean": "INB"}``.
        sheet: The sheet of a workbook.
        decimal: The decimal mark, ``"point"`` or ``"comma"``, if the file leaves it in doubt.
        currency: A sign such as £, for labels.
        effect_name: A name such as QALYs, for labels.
        precision: The coefficient of variation wanted for the variance due to parameters.
        thresholds: The thresholds of the acceptability curves.
        population: The people whom the decision affects: a `Population`, or a dictionary of its
            fields.

    Returns:
        The same result as `patient_psa`. Its `allocation` sizes the main PSA after a pilot.

    Raises:
        InputError: The file cannot be read, or lacks a column.

    Example:
        >>> patient_psa_from_file("runs.csv", patients=500, columns={"mean": "INB"}).best
    """
    if is_model(data):
        raise InputError("This is a model, not a file of its runs. Call patient_psa instead.")
    if not isinstance(data, str | Path | tuple):
        raise InputError(
            f"Give the path of a file of runs, not a value of type {type(data).__name__}. "
            "Save a data frame first, with to_csv."
        )
    given = _shared(wtp, groups, precision, thresholds, population) | {"patients": patients}
    settings = validate(PatientAnalysis, given)
    layout = {"columns": columns or {}, "sheet": sheet, "decimal": decimal}
    layout |= {"currency": currency, "effect_name": effect_name}
    return analyse_file(data, validate(RunsLayout, layout), settings, Journal())


def analyse_file(
    source: Source, layout: RunsLayout, settings: PatientAnalysis, journal: Journal
) -> PatientPsaResult:
    data = read_runs(source, layout, settings.patients)
    sample = data.sample
    groups = groups_in(sample, settings.groups) if sample.parameters or settings.groups else []
    return summarise(data, settings, settings.wtp, groups, journal, is_from_file=True)


def run_patient_psa(work: Work, settings: PatientSettings) -> PatientPsaResult:
    spec = work.model.spec
    spec.require_patient_level()
    wtp, groups = spec.threshold(settings.wtp), spec.asked(settings.groups)
    reference = 0
    if settings.reference is not None:
        reference = find(settings.reference, work.caller.strategies, "strategy")
    runs, patients, pilot = settings.runs, settings.patients, None
    warnings: list[str] = []
    if runs is None or patients is None:
        pilot, is_resolved = _pilot(work, settings, wtp, reference)
        left = settings.max_patients - pilot.simulations
        runs, patients, needed = _plan(pilot, settings, left)
        warnings = review(PatientPlan(pilot.patients, pilot.k, is_resolved, needed, left))
        work.journal.log(
            f"The pilot put k at {pilot.k:,.0f}: {runs:,} runs of {patients:,} follow."
        )
    work.expected = work.evaluations + runs * patients
    data = simulate_runs(work, runs, patients, settings.seed, reference)
    result = summarise(data, settings, wtp, groups, work.journal, pilot, warnings)
    work.finish()
    return result.model_copy(update={"inputs": spec.inputs()})


def _pilot(work: Work, settings: PatientSettings, wtp: float, reference: int) -> tuple[Pilot, bool]:
    """Small PSAs, with ever more patients until the parameters' effect shows through the noise."""
    patients = PILOT_PATIENTS
    while True:
        data = simulate_runs(work, PILOT_RUNS, patients, settings.seed, reference, "pilot")
        parts = [components(runs.combined([wtp, -1])) for runs in data.increments.values()]
        between = sum(part.variance.estimate for part in parts)
        error = sum(part.normal_theory_error for part in parts)
        within = sum(part.patient_variance.estimate for part in parts)
        resolved = between >= 2.5 * error
        patients_after = work.evaluations + PILOT_RUNS * patients * PILOT_GROWTH
        if resolved or patients_after > PILOT_SHARE * settings.max_patients:
            break
        patients *= PILOT_GROWTH
    k = within / (max(between, error) or 1)
    pilot = Pilot(runs=PILOT_RUNS, patients=patients, k=k, simulations=work.evaluations)
    return pilot, resolved


def _plan(pilot: Pilot, settings: PatientSettings, left: int) -> tuple[int, int, int]:
    """The runs and the patients in each, within the patients `left`; and the patients needed."""
    best = allocate(pilot.k, settings.precision)
    patients = settings.patients or best.patients
    runs = settings.runs or runs_needed(pilot.k, patients, settings.precision)
    if (needed := runs * patients) <= left:
        return runs, patients, needed
    if settings.patients is None:
        most = left // (settings.runs or 2 * FEWEST_RUNS)
        patients = max(min(math.ceil(best_patients(pilot.k, left)), most), 2)
    return settings.runs or max(left // patients, FEWEST_RUNS), patients, needed


def _shared(
    wtp: float | None,
    groups: GroupsGiven | None,
    precision: float,
    thresholds: Iterable[float] | None,
    population: object,
) -> dict[str, Any]:
    check_wtp(wtp)
    return {
        "wtp": wtp,
        "groups": groups,
        "precision": precision,
        "thresholds": as_list(thresholds),
        "population": population,
    }
