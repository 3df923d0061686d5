"""A few of a job's trials, run before it is stored, for the R package to repeat at the prompt."""

from collections.abc import Callable
from typing import TypeVar

from pydantic import BaseModel

from ..core.errors import InputError
from ..core.journal import Journal
from ..optimisation.study.examples import modest_designs
from ..simulators import Batch, Runner, Simulator
from ..simulators.execution.rehearsal import Rehearsal
from .kinds import Context, engines
from .kinds.base import Code
from .kinds.evsi import EvsiRequest
from .kinds.model_psa import stored_model
from .kinds.power import PowerRequest
from .kinds.sensitivity import SensitivityRequest
from .kinds.sources import StudyRequest

ItemT = TypeVar("ItemT")

_MOST_SETTINGS = 12
_PSA_ROWS = 3


def simulator_in_r(code: Code) -> Simulator:
    simulator = code.get("simulator")
    if simulator is None or simulator.language != "r":
        raise InputError("only a simulator in R can be rehearsed.", "simulator")
    return simulator


def rehearse(
    request: BaseModel, code: Code, file: Callable[[str], tuple[str, bytes]], runner: Runner
) -> Rehearsal:
    """The trials, at settings that are spread over those of the job."""
    simulator = simulator_in_r(code)
    if isinstance(request, EvsiRequest):
        context = Context("", Journal(), code, None, file, lambda: runner)
        batches, policy = _on_psa_rows(request, context), request.trial.failures
    else:
        assert isinstance(request, PowerRequest | StudyRequest)
        batches, policy = _of_study(request, simulator, runner), request.study.failures
    return runner.rehearse(simulator, _spread(batches, _MOST_SETTINGS), policy.time_limit)


def _of_study(
    request: PowerRequest | StudyRequest, simulator: Simulator, runner: Runner
) -> list[Batch]:
    study = request.study
    hypotheses = list(study.hypotheses)
    vary = request.vary if isinstance(request, SensitivityRequest) else {}
    if isinstance(request, PowerRequest):
        designs, hypotheses = [study.read_design(request.design)], request.hypotheses or hypotheses
    else:
        designs = modest_designs(study)
    experiment = engines.Experiment(study, simulator, runner, None, None)
    experiment.check_arguments(hypotheses, vary)
    first = {name: values[0] for name, values in vary.items()}
    points = [first | {name: x} for name, values in vary.items() for x in _spread(values, 4)]
    batches = []
    for hypothesis in hypotheses:
        for scenario in _spread(study.scenarios(hypothesis), _MOST_SETTINGS):
            for design in designs:
                for point in points or [{}]:
                    own = design | {k: v for k, v in point.items() if k in design}
                    changes = {k: v for k, v in point.items() if k not in design}
                    at = study.read_design(own)
                    batches.append(experiment.batch(at, hypothesis, 0, 1, changes, scenario))
    return batches


def _on_psa_rows(request: EvsiRequest, context: Context) -> list[Batch]:
    trial = request.trial
    if request.model:
        model = stored_model(request.model, request.files, context)
        sample = engines.draw_sample(model, 100, patients=request.patients, runner=context.runner)
    else:
        sample = request.read(context)
    draws = engines.read_mapping(sample, trial.mapping, "trial.mapping")
    signature = context.runner.describe(context.code["simulator"])
    fixed = {k: v for k, v in trial.fixed.items() if signature.takes_any or k in signature.names}
    size = {trial.size: sorted(request.sizes)[len(request.sizes) // 3]}
    return [
        Batch(size, "value", fixed | {k: x.values[row] for k, x in draws.items()}, 1, 100 * row, 1)
        for row in range(min(_PSA_ROWS, sample.runs))
    ]


def _spread(items: list[ItemT], most: int) -> list[ItemT]:
    """At most so many of `items`, evenly from the first to the last."""
    if len(items) <= most:
        return items
    return [items[round(place * (len(items) - 1) / (most - 1))] for place in range(most)]
