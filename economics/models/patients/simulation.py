"""Running a patient-level model: so many runs, of so many patients each."""

from dataclasses import dataclass

import numpy as np

from ...decision.sample import PsaSample
from ..calling import Caller, Function
from ..parameters.recipes import Values
from ..space import draw, flatten
from ..work import Arrays, Work, stream
from .anova import PatientRuns, Runs

BLOCK_PATIENTS = 2**15


@dataclass(frozen=True)
class _Block:
    first: int
    runs: int
    patients: int

    @property
    def evaluations(self) -> int:
        return self.runs * self.patients


@dataclass(frozen=True)
class _Task:
    caller: Caller
    parameters: Values
    reference: int
    seed: int
    stage: str

    def __call__(self, function: Function, block: _Block) -> Arrays:
        """Each run's mean outcomes, and the sums of squares and products of its increments."""
        rng = stream(self.seed, self.stage, block)
        rows = slice(block.first, block.first + block.runs)
        values = {name: column[rows, None] for name, column in self.parameters.items()}
        means = np.zeros((2, len(self.caller.strategies), block.runs))
        products = np.zeros((2, *means.shape))
        for done in range(0, block.patients, BLOCK_PATIENTS):
            size = min(BLOCK_PATIENTS, block.patients - done)
            outcomes = self.caller.outcomes(function, values, (block.runs, size), rng)
            part = outcomes.mean(axis=3)
            deviations, shift = outcomes - part[..., None], part - means
            means += shift * size / (done + size)
            deviations, shift = (x - x[:, [self.reference]] for x in (deviations, shift))
            products += np.einsum("asrp,bsrp->absr", deviations, deviations)
            products += shift[:, None] * shift * done * size / (done + size)
        return {"means": means, "products": products}


def simulate_runs(
    work: Work, runs: int, patients: int, seed: int, reference: int = 0, stage: str = "main runs"
) -> PatientRuns:
    model, strategies = work.model, work.caller.strategies
    drawn = draw(model.space.recipe(), stream(seed, stage, runs, patients), runs)
    drawn = flatten({name: drawn[name] for name in model.spec.uncertain}, (runs, 1))
    step = max(BLOCK_PATIENTS // patients, 1)
    blocks = [_Block(first, min(step, runs - first), patients) for first in range(0, runs, step)]
    task = _Task(work.caller, drawn, reference, seed, stage)
    results = work.run(task, (stage, seed, runs, reference), blocks, stage)
    means, products = (
        np.concatenate([result[name] for result in results], axis=-1)
        for name in ("means", "products")
    )
    note = f"{runs:,} runs of '{model.spec.name}', with {patients:,} patients each, seed {seed}."
    sample = PsaSample(
        costs=means[0].T,
        effects=means[1].T,
        parameters=drawn,
        strategies=strategies,
        currency=model.spec.currency,
        effect_name=model.spec.effect_name,
        reading=[*model.reading, note],
    )
    # An increment that is the same for everyone, such as a price, varies only by rounding.
    differences, rounding = means - means[:, [reference]], 1e-12 * np.abs(means).max(axis=(1, 2))
    for outcome, index in np.argwhere(np.ptp(differences, axis=2) <= rounding[:, None]):
        differences[outcome, index] = differences[outcome, index, 0]
        if products[outcome, outcome, index].max() <= patients * rounding[outcome] ** 2:
            products[outcome, :, index] = products[:, outcome, index] = 0
    increments = {
        name: Runs(
            differences[::-1, index].T,
            np.moveaxis(products[::-1, ::-1, index], -1, 0) / max(patients - 1, 1),
            np.full(runs, float(patients)),
        )
        for index, name in enumerate(strategies)
        if index != reference
    }
    return PatientRuns(sample, strategies[reference], increments)
