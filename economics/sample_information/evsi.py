"""The value of a trial over a range of sizes."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.estimate import Estimate
from ...core.journal import Journal
from ...core.models import validate
from ...simulators import Batch, Runner, Simulator, Tally, load_simulator, shared_runner
from ..arguments import BUILD_A_SAMPLE, as_sample, check_wtp, is_model
from ..decision.checks import UNRELATED, is_unrelated, warnings_at
from ..decision.choice import evpi
from ..decision.sample import PsaSample
from ..decision.settings import Population, as_list
from ..models.model import EconomicModel, ModelSource, load_model
from ..models.sampling import draw_sample
from ..models.spec import is_table_file
from ..regression.results import Method
from .data_collection import DataCollection
from .estimator import EvsiEstimator
from .mapping import MappedParameter, read_mapping, require_rows
from .payoff import priced, require_defined
from .results import EvsiResult, SizeResult
from .settings import DEFAULT_RUNS, EvsiSettings, Trial
from .simulated import MappedSimulator
from .verdict import best_size, evsi_warnings

SERIES = "sizes"
Data = tuple[dict[str, Array], Tally]


def evsi(
    source: PsaSample | ModelSource,
    wtp: float | None = None,
    trial: Trial | Mapping[str, Any] | None = None,
    *,
    sizes: Iterable[int] | None = None,
    population: Population | Mapping[str, Any] | None = None,
    cost: str | float | None = None,
    delay: str | float | None = None,
    within: float = 0.05,
    method: Method | None = None,
    runs: int | None = None,
    patients: int | None = None,
    seed: int = 1,
    runner: Runner | None = None,
    workers: int | None = None,
    journal: Journal | None = None,
) -> EvsiResult:
    """Estimate a trial's expected value of sample information (EVSI) at several sizes.

    One trial is simulated for each run of the PSA, and net benefits are regressed on its results.

    Args:
        source: A `PsaSample`, one file that holds a PSA, or a model as for `load_model`.
        wtp: The threshold: the willingness to pay for one unit of effect, such as a QALY.
        trial: What the trial observes. Either ``collect`` (normal, binary, count or time-to-event)
            with ``of``, the PSA parameter of each arm; or a ``simulator`` with a ``mapping`` from
            its parameters to the PSA's.
        sizes: The values of n to try. By default, ten from 10 to 10,000.
        population: The people whom the decision affects: a `Population`, or a dictionary of its
            fields.
        cost: The trial's cost, as an amount or a formula in ``n``. It needs a `population`.
        delay: The years until the trial reports, as a number or a formula in ``n``.
        within: Sizes within this share of the best net benefit are reported as nearly as good.
        method: ``"gam"`` or ``"gp"``. By default, splines for up to four summaries of the trial.
        runs: For a model, the size of the PSA to draw. By default, 10,000.
        patients: For a patient-level model, the patients in each run.
        seed: The seed of the trials, and of a model's PSA.
        runner: A `Runner` to use, in place of the shared one.
        workers: The number of worker processes; 0 runs in this one. By default, one for each core.
        journal: Where finished work is kept, so that the call can be resumed.

    Returns:
        The EVSI at each size. With a cost, also the expected net benefit of sampling (ENBS) and
        the best size.

    Raises:
        InputError: The trial does not fit the PSA, or the PSA has fewer than 100 runs.
        SimulatorError: The simulator or the model raised an error.

    Example:
        >>> trial = {"collect": "normal", "of": "effect", "sd": 2}
        >>> evsi("psa.csv", 20_000, trial, sizes=[50, 200]).to_frame()
    """
    check_wtp(wtp, has_curves=False)
    if not isinstance(trial, Trial | Mapping):
        raise InputError(
            'say what the trial observes, such as {"collect": "binary", "of": "risk"}.', "trial"
        )
    if is_table_file(source):
        source = as_sample(source, "evsi")
    elif not (isinstance(source, PsaSample | str | Path) or is_model(source)):
        raise InputError(
            f"evsi takes a model or a PSA sample, not a value of type {type(source).__name__}. "
            + BUILD_A_SAMPLE
        )
    code = trial.get("simulator") if isinstance(trial, Mapping) else trial.simulator
    simulator = None if code is None else load_simulator(code)
    if simulator and isinstance(trial, Mapping):
        trial = {**trial, "simulator": simulator.name}
    given = {
        "trial": trial,
        "population": population,
        "cost": cost,
        "delay": delay,
        "within": within,
        "method": method,
        "runs": runs,
        "patients": patients,
        "seed": seed,
    }
    settings = validate(EvsiSettings, given | ({} if sizes is None else {"sizes": as_list(sizes)}))
    if runner is None and (simulator or not isinstance(source, PsaSample)):
        runner = shared_runner(workers)
    return value_curve(source, wtp, settings, simulator, runner, journal or Journal())


def value_curve(
    source: PsaSample | ModelSource,
    wtp: float | None,
    settings: EvsiSettings,
    simulator: Simulator | None,
    runner: Runner | None,
    journal: Journal,
) -> EvsiResult:
    """As `evsi`. A model or a simulator needs the `runner`."""
    trial, sizes = settings.trial, sorted(set(settings.sizes))
    numbers = {n: {**trial.constants(), "n": n, trial.size: n} for n in sizes}
    for each in numbers.values():
        require_defined(settings, each)
    source = source if isinstance(source, PsaSample) else load_model(source)
    sample, wtp = _sample(source, wtp, settings, runner, journal)
    require_rows(sample.runs)
    net_benefits = sample.net_benefit(wtp)

    entries = journal.read(SERIES)
    defaults = {}
    if simulator is None:
        collection = DataCollection(trial, sample)
        measured = collection.measured
        every = collection.summaries(sizes, settings.seed)
        data: Iterator[Data] = ((s, Tally()) for i, s in enumerate(every) if i >= len(entries))
    else:
        assert runner is not None
        draws = read_mapping(sample, trial.mapping, "trial.mapping")
        measured = list(draws.values())
        mapped = MappedSimulator(simulator, runner, trial.summaries, trial.failures, "trial")
        defaults = mapped.defaults([trial.size, *trial.mapping, *trial.fixed])
        data = _simulated(mapped, draws, settings, sizes[len(entries) :], sample.runs)
    estimator = EvsiEstimator(net_benefits, measured, settings.method)
    evppi = estimator.evppi()
    fresh = []
    for done, (summaries, tally) in enumerate(data, len(entries)):
        size = _size(estimator, sizes[done], summaries, tally, evppi)
        fresh.append({"size": size.model_dump(mode="json"), "warnings": dict(tally.warnings)})
        journal.append(SERIES, fresh[-1:])
        journal.progress((done + 1) * sample.runs, len(sizes) * sample.runs, "simulation")

    found = [SizeResult.model_validate(entry["size"]) for entry in (*entries, *fresh)]
    found = [priced(each, settings, numbers[each.n]) for each in found]
    warned = sum((Counter(entry["warnings"]) for entry in (*entries, *fresh)), Counter[str]())
    best, conclusion, advice = best_size(found, settings, evppi, sample.units)
    total = evpi(net_benefits)
    return EvsiResult(
        wtp=sample.threshold(wtp),
        units=sample.units,
        runs=sample.runs,
        strategies=list(sample.strategies),
        best=sample.strategies[int(net_benefits.mean(axis=0).argmax())],
        trial=trial,
        defaults=defaults,
        evpi=total,
        evppi=evppi,
        population=settings.population,
        cost=settings.cost and settings.cost.text,
        delay=settings.delay and settings.delay.text,
        sizes=[found[sizes.index(n)] for n in dict.fromkeys(settings.sizes)],
        worthwhile=None if settings.cost is None else best is not None,
        best_size=best,
        conclusion=conclusion,
        inputs=[] if isinstance(source, PsaSample) else source.spec.inputs(),
        reading=sample.reading,
        warnings=[
            *[UNRELATED] * (source is sample and is_unrelated(sample, wtp)),
            *warnings_at(sample, wtp),
            *advice,
            *evsi_warnings(found, trial, measured, evppi, total),
            *(f"The simulator warned {n:,} times: {text}" for text, n in warned.most_common(10)),
        ],
    )


def _sample(
    source: PsaSample | EconomicModel,
    wtp: float | None,
    settings: EvsiSettings,
    runner: Runner | None,
    journal: Journal,
) -> tuple[PsaSample, float | None]:
    if isinstance(source, PsaSample):
        for name in ("runs", "patients"):
            if getattr(settings, name) is not None:
                raise InputError("this is for a model. A sample's rows are all used.", name)
        return source, wtp
    runs = settings.runs or DEFAULT_RUNS
    wtp = source.spec.threshold(wtp)
    options: dict[str, Any] = {"patients": settings.patients, "seed": settings.seed}
    return draw_sample(source, runs, runner=runner, journal=journal, **options), wtp


def _simulated(
    mapped: MappedSimulator,
    draws: dict[str, MappedParameter],
    settings: EvsiSettings,
    sizes: list[int],
    rows: int,
) -> Iterator[Data]:
    trial = settings.trial
    signature = mapped.runner.describe(mapped.simulator)
    # A number such as a price may be there for the formulas alone.
    prices = {name for formula in settings.formulas().values() for name in formula.names}
    spare = set() if signature.takes_any else prices.difference(signature.names)
    fixed = {name: value for name, value in trial.fixed.items() if name not in spare}
    if trial.size in fixed:
        raise InputError("this is the size, which varies.", f"trial.fixed.{trial.size}")
    fields = {trial.size: "trial.size"} | {name: f"trial.fixed.{name}" for name in fixed}
    mapped.check(list(draws), fields)
    for n in sizes:
        yield mapped.run(Batch({trial.size: n}, "value", fixed, settings.seed, 0, rows), draws)


def _size(
    estimator: EvsiEstimator, n: int, summaries: dict[str, Array], tally: Tally, evppi: Estimate
) -> SizeResult:
    valuation = estimator.value(summaries)
    figure = valuation.in_sample.evsi.model_copy(update={"failures": tally.failures or None})
    # No trial is worth more than the EVPPI. A gap that chance cannot explain is left to be seen.
    if 0 < (excess := figure.estimate - evppi.estimate) <= 3 * figure.standard_error:
        low = max(0.0, figure.low - excess)
        figure = figure.model_copy(update={"estimate": evppi.estimate, "low": low})
    return SizeResult(
        **{**dict(valuation.in_sample), "evsi": figure},
        n=n,
        held_out=valuation.held_out.evsi,
        method=valuation.method,
    )
