"""What the analysis of a patient-level PSA returns."""

from typing import TYPE_CHECKING

from pydantic import Field

from ....core.estimate import Estimate
from ....core.frames import frame_of
from ....core.models import Record
from ....core.notebook import Result
from ...decision.inputs import ModelInput
from ...decision.results import row_of
from ...decision.settings import Population
from ...decision.units import Units
from ...regression.results import GroupResult

if TYPE_CHECKING:
    import pandas as pd


class Components(Record):
    """One output's mean, and its variance due to parameters and due to patients.

    The standard error of `variance` comes from the runs themselves. `normal_theory_error` is the
    paper's, which assumes normal outputs and one patient variance. `variance` is unbiased, so it
    can be negative; `sd` and `k` are then absent. `naive_variance` is that of the runs' means.
    """

    mean: Estimate
    variance: Estimate
    normal_theory_error: float
    sd: Estimate | None
    patient_variance: Estimate
    k: Estimate | None
    naive_variance: float


class Acceptability(Record):
    """The probability of being cost-effective at `wtp`, by each method.

    `probability` assumes no shape for net benefit, and is absent when the variance due to
    parameters cannot be told from zero. `normal` and `hybrid` assume a normal shape. They share its
    interval, and are absent when the runs are skewed or they lie outside it. `naive` is the share
    of runs with a positive mean, which patient noise distorts.
    """

    wtp: float | None
    net_benefit: Estimate
    probability: Estimate | None = None
    normal: Estimate | None
    hybrid: Estimate | None
    naive: Estimate


class PatientComparison(Record):
    """`strategy` less `comparator`. `covariance` is that of cost and effect due to parameters."""

    strategy: str
    comparator: str
    net_benefit: Components
    cost: Components | None
    effect: Components | None
    covariance: Estimate | None
    patient_covariance: Estimate | None
    probability_cost_effective: Acceptability
    curves: list[Acceptability] = Field(repr=False)


class Allocation(Record):
    """The fewest patients in all that reach `precision`, and what the standard method would need.

    `precision` is the coefficient of variation of the variance due to parameters. The mean then
    has a standard error of half that share of the output's standard deviation.
    """

    k: float
    precision: float
    runs: int
    patients: int
    standard_runs: int
    standard_patients: int
    saving: float


class Pilot(Record):
    """The last round of the pilot, and the `k` on which the main runs were planned."""

    runs: int
    patients: int
    k: float
    simulations: int


class PatientPsaResult(Result):
    """The PSA of a patient-level model, from `patient_psa` or `patient_psa_from_file`.

    Attributes:
        wtp: The threshold. None for net benefits at an unknown one.
        runs: The draws of the parameters.
        patients: The mean number of patients in a run.
        simulations: All patients, a pilot's included.
        strategies: The strategies' names.
        best: The strategy with the greatest mean net benefit.
        comparisons: Each other strategy less the reference: means, variances and probabilities.
        pilot: The pilot that sized the PSA, if there was one.
        allocation: The best numbers of runs and patients, for the variances found.
        evpi: The EVPI by regression on the parameters. None without them.
        evpi_bias: Its upward bias.
        naive_evpi: The EVPI if each run's mean were exact, which is too high.
        population: The people whom the decision affects, if given.
        population_evpi: The EVPI for all of them.
        groups: Each group's EVPPI by regression.
        inputs: What a model assumed.
        units: The currency and the effect's name, if known.
        reading: How the sample was read or drawn.
        warnings: What needs attention.
    """

    wtp: float | None
    runs: int
    patients: float
    simulations: int
    strategies: list[str]
    best: str
    comparisons: list[PatientComparison]
    pilot: Pilot | None
    allocation: Allocation | None
    evpi: Estimate | None
    evpi_bias: float | None
    naive_evpi: Estimate
    population: Population | None
    population_evpi: Estimate | None
    groups: list[GroupResult] = Field(repr=False)
    inputs: list[ModelInput] = Field(default=[], repr=False)
    units: Units = Field(default_factory=Units, repr=False)
    reading: list[str] = Field(repr=False)
    warnings: list[str]

    def to_frame(self) -> "pd.DataFrame":
        """A DataFrame with a row for each comparison's net benefit, cost and effect."""
        return frame_of(
            [
                {"strategy": each.strategy, "comparator": each.comparator, "output": name}
                | row_of(output)
                for each in self.comparisons
                for name, output in each
                if isinstance(output, Components)
            ]
        )
