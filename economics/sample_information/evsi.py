"""The value of a trial over a range of sizes."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.estimate import Estimate
from ...core.journal import Journal
from ...core.models import validate
from ...core.wording import count
from ...simulators import Batch, Runner, Simulator, Tally, load_simulator
from ...simulators.runner import shared_runner
from ..arguments import BUILD_A_SAMPLE, as_sample, check_wtp, is_model
from ..checks import Curve, Measurement, Question, review
from ..decision.groups import squeezed
from ..decision.sample import PsaSample
from ..decision.settings import Population, as_list
from ..models.model import EconomicModel, ModelSource, load_model
from ..models.sampling import draw_sample
from ..models.spec import is_table_file
from ..regression.results import Method
from .data_collection import DataCollection
from .estimator import EvsiEstimator, Valuation
from .mapping import MappedParameter, read_mapping, require_rows
from .payoff import priced, require_defined
from .results import EvsiResult, SizeResult
from .settings import DEFAULT_RUNS, EvsiSettings, Trial
from .simulated import MappedSimulator
from .verdict import at_sizes, verdict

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
        InputError: The trial does not fit the PSA, the PSA has fewer than 100 runs, or its
            parameters do not belong to its outcomes.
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
    # The command splits --of at its commas, even where that leaves two halves of one label.
    if trial.of[1:] and squeezed(",".join(trial.of)) in map(squeezed, sample.parameters):
        trial = trial.model_copy(update={"of": [",".join(trial.of)]})
    require_rows(sample.runs)
    net_benefits = sample.net_benefit(wtp)
    doubts = review(Question(sample, wtp, joins_parameters=source is sample))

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
    fresh: list[dict[str, Any]] = []
    for done, (summaries, tally) in enumerate(data, len(entries)):
        valuation = estimator.value(summaries)
        size = _size(valuation, sizes[done], tally, evppi).model_dump(mode="json")
        fresh.append({"size": size, "warnings": dict(tally.warnings), "fit": valuation.warnings})
        journal.append(SERIES, fresh[-1:])
        journal.progress((done + 1) * sample.runs, len(sizes) * sample.runs, "simulation")

    found = [SizeResult.model_validate(entry["size"]) for entry in (*entries, *fresh)]
    found = [priced(each, settings, numbers[each.n]) for each in found]
    warned = sum((Counter(entry["warnings"]) for entry in (*entries, *fresh)), Counter[str]())
    widened: dict[str, list[SizeResult]] = defaultdict(list)
    for entry, each_size in zip((*entries, *fresh), found, strict=True):
        for text in entry.get("fit", ()):
            widened[text].append(each_size)
    evppi = estimator.evppi({f"the trial of n = {each.n}": each.evsi for each in found})
    judged = verdict(found, settings, evppi, sample.units)
    draws_measured = [(each.text, each.values) for each in measured]
    return EvsiResult(
        wtp=sample.threshold(wtp),
        units=sample.units,
        runs=sample.runs,
        strategies=list(sample.strategies),
        best=sample.strategies[int(net_benefits.mean(axis=0).argmax())],
        trial=trial,
        defaults=defaults,
        evpi=estimator.evpi,
        evppi=evppi,
        population=settings.population,
        cost=settings.cost and settings.cost.text,
        delay=settings.delay and settings.delay.text,
        sizes=[found[sizes.index(n)] for n in dict.fromkeys(settings.sizes)],
        worthwhile=judged.worthwhile,
        best_size=judged.best,
        conclusion=judged.conclusion,
        inputs=[] if isinstance(source, PsaSample) else source.spec.inputs(),
        reading=sample.reading,
        warnings=[
            *doubts,
            *judged.advice,
            *review(Measurement(sample, wtp, draws_measured, len(trial.of))),
            *(f"At {at_sizes(where)}: {text}" for text, where in widened.items()),
            *review(Curve([each.evsi for each in found])),
            *(
                f"The simulator warned in {count(n, 'trial')}: {text}"
                for text, n in warned.most_common(10)
            ),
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
    batches = [Batch({trial.size: n}, "value", fixed, settings.seed, 0, rows) for n in sizes]
    stated = {name: x for name, x in fields.items() if name == trial.size or name not in prices}
    for batch in batches[:1]:
        mapped.require_used(batch, draws, stated)
    for batch in batches:
        yield mapped.run(batch, draws)


def _size(valuation: Valuation, n: int, tally: Tally, evppi: Estimate) -> SizeResult:
    figure = valuation.in_sample.evsi.model_copy(update={"failures": tally.failures or None})
    # No trial is worth more than the EVPPI. A gap beyond chance mends the EVPPI instead.
    if 0 < (excess := figure.estimate - evppi.estimate) <= 3 * figure.standard_error:
        low = max(0.0, figure.low - excess)
        figure = figure.model_copy(update={"estimate": evppi.estimate, "low": low})
    return SizeResult(
        **{**dict(valuation.in_sample), "evsi": figure},
        n=n,
        held_out=valuation.held_out.evsi,
        method=valuation.method,
    )
