"""What cannot be derived from a model: an option's wording, and any way in which it is irregular.

A field needs no entry here. Its option then has the field's name, is read by the field's type, and
has the field's description, or its line under ``Attributes:``, as its help.
"""

from dataclasses import dataclass
from functools import partial

from . import readers
from .readers import Reader


@dataclass(frozen=True)
class Way:
    """`name` is the option's, where that is not its field's. `label` and `hint` are for forms."""

    help: str = ""
    metavar: str = ""
    name: str = ""
    read: Reader | None = None
    group: str = ""
    label: str = ""
    hint: str = ""
    choices: tuple[str, ...] = ()  # how a form words each of the field's values


FILES, UNITS, MODEL = "PSA files", "Units", "From a model"
COLLECTED, SIMULATED = "A built-in data collection", "Or any simulator"
PEOPLE, RULES, LAYOUT = "Population", "Convergence", "If the files are not understood"

# Options stand in groups, in this order. Those of a table are in its group, unless they name one.
GROUPS = ("", FILES, COLLECTED, SIMULATED, PEOPLE, MODEL, RULES, UNITS, LAYOUT)
GROUP_OF_TABLE = {"layout": LAYOUT, "population": PEOPLE, "rules": RULES, "trial": SIMULATED}

_PRECISION = Way(
    "Go on until the confirmed designs are this near the best, as in 0.02 or 2%.", "SHARE"
)

# By a field's path in its request, or by a command's name and that path.
WAYS = {
    "study.search.precision": _PRECISION,
    "study.search.simulations": Way(
        "The search's budget. With a precision, a cap on all trials.",
        name="total_simulations",
    ),
    "study.search.seed": Way("In place of the study's seed."),
    "study.search.strategy": Way("How the search chooses what to simulate."),
    "study.search.batch": Way("The designs that are proposed at once."),
    "study.search.time_limit": Way("Stop the search after so long.", "SECONDS"),
    "study.search.stop_when_settled": Way("End a search on a budget once its front has settled."),
    "study.search.confirm": Way(
        "Prove the best designs' limits on fresh trials, or only estimate."
    ),
    "simulations": Way("Trials in each scenario."),
    "hypotheses": Way(
        "Simulate only this one. May be repeated.", "NAME", "hypothesis", readers.each
    ),
    "design": Way(
        "A design parameter's value. Give one for each.", "NAME=VALUE", "at", readers.each
    ),
    "vary": Way(
        "An assumption or a design parameter, with a list or LOW:HIGH[:STEP]. One or two.",
        "NAME=VALUES",
        read=partial(readers.named_texts, example="icc=0.01,0.05,0.1"),
    ),
    "changes": Way("Change the study, as in parameters.icc=0.1.", "KEY=VALUE", "set", readers.each),
    "extend precision": _PRECISION,
    "extend simulations": Way("Trials to add; with --precision, at most.", name="more_simulations"),
    "amend simulations": Way(
        "Trials to add (default: half a finished job's budget).", name="more_simulations"
    ),
    "verify simulations": Way("Fresh trials in all, under each hypothesis."),
    # A PSA
    "parameters": Way("The parameters drawn in each run.", group=FILES),
    "costs": Way("Costs: a row a run, a column a strategy.", group=FILES),
    "effects": Way("Effects, such as QALYs, laid out as the costs.", group=FILES),
    "net_benefits": Way("In place of costs and effects.", group=FILES),
    "data": Way("One table, workbook or R file with it all.", group=FILES),
    "layout.cost_columns": Way("Names, letters, or ranges: B:D."),
    "layout.effect_columns": Way("In the order of the costs."),
    "layout.skip_rows": Way(
        metavar="7,20:30", read=readers.names, hint="As the spreadsheet numbers them: 7, 20:30"
    ),
    "layout.keep_rows": Way(metavar="7,20:30", read=readers.names),
    "layout.header_row": Way(
        "The row that names the columns, or 0. Or costs=3, effects=1...",
        "N",
        read=readers.whole_or_named,
    ),
    "layout.comparator": Way(metavar="NAME", hint="If the outcomes are increments over it."),
    "layout.encoding": Way(metavar="NAME", hint="Unless Unicode or Western, such as cp1251."),
    "layout.strategies": Way(label="Names for the strategies"),
    "layout.sheets": Way("Or costs=NAME, effects=NAME...", "NAME", "sheet", readers.each),
    "layout.decimal": Way("The decimal mark.", label="Decimal mark"),
    "layout.subgroup": Way(metavar="GRP", hint="For a table from hesim."),
    "layout.select": Way(
        metavar="COLUMN=VALUE",
        read=partial(readers.named_texts, example="dr=0.03"),
        label="Rows to use",
        hint="In a table with a row for each strategy: dr = 0.03",
    ),
    "layout.cohort_size": Way(
        read=readers.amount,
        group=UNITS,
        label="Size of the cohort",
        hint="If the outcomes are its totals.",
    ),
    "layout.net_benefit_unit": Way(
        group=UNITS, label="Net benefits are in", choices=("Money", "Units of health")
    ),
    "layout.net_benefit_wtp": Way(
        metavar="W", read=readers.amount, group=UNITS, label="Threshold of the net benefits"
    ),
    "layout.currency": Way(metavar="SIGN", group=UNITS, hint="Such as £ or EUR."),
    "layout.effect_name": Way(
        metavar="NAME", group=UNITS, label="Name of the effect", hint="Such as QALYs."
    ),
    "population.incidence": Way(read=readers.amount),
    "population.horizon": Way(metavar="YEARS"),
    "population.discount_rate": Way(metavar="RATE"),
    "wtp": Way(
        "Willingness to pay for a unit of effect. Repeat it, or give LOW:HIGH:STEP, for curves "
        "over those thresholds; the first single value is the one reported.",
        "W",
        read=readers.thresholds,
    ),
    "thresholds": Way(
        "Those of the curves, in place of any in --wtp.", "W,W", read=readers.amounts
    ),
    "reference": Way("The strategy to compare with (default: the first).", "NAME"),
    "rules.level": Way(metavar="P", label="Level of the intervals"),
    "rules.icer": Way(
        metavar="AMOUNT", name="icer_within", read=readers.amount, label="ICER within"
    ),
    "rules.probability": Way(metavar="P", name="probability_within"),
    "rules.net_benefit": Way(metavar="AMOUNT", name="net_benefit_within", read=readers.amount),
    "rules.evpi": Way(metavar="SHARE", name="evpi_within", label="EVPI within"),
    "groups": Way(
        "Parameters to learn together; repeatable (default: each alone).",
        "[NAME=]A,B",
        "group",
        readers.each,
    ),
    "singles": Way("After the groups, every parameter alone too."),
    "method": Way(
        "The regression (default: by the number of columns).",
        choices=("Splines (GAM)", "Gaussian process"),
    ),
    "evppi method": Way(
        "gam or gp (default: by the size of the group). With --model, also nested, qmc, mlmc, "
        "mlqmc (the default there) or regression.",
        "NAME",
    ),
    # A model
    "model": Way("A model file, or builtin:NAME.", "FILE", read=readers.text, group=MODEL),
    "runs": Way("Draw a PSA sample of exactly this size.", group=MODEL),
    "seed": Way("The seed.", group=MODEL),
    "max_runs": Way("Stop here, converged or not.", group=MODEL),
    "rmse": Way(
        "The error to reach (default: 1% of the EVPI).", "AMOUNT", read=readers.amount, group=MODEL
    ),
    "max_evaluations": Way("The limit, for all groups.", group=MODEL),
    "form": Way("For mlmc and mlqmc (default: the cheaper).", group=MODEL),
    "outer": Way("For nested: draws of the group.", group=MODEL),
    "inner": Way("For nested: draws of the rest at each.", group=MODEL),
    "patients": Way("For a patient-level model.", group=MODEL),
    "max_patients": Way("The limit, over all runs.", group=MODEL),
    "patient-psa patients": Way("In each run (default: from a pilot, or the file)."),
    "patient-psa precision": Way("The relative error wanted for the variance.", "SHARE"),
    "patient-psa data": Way("A row for each run, or each patient.", group=FILES),
    "layout.columns": Way(
        "Such as mean=INB; repeatable.",
        "ROLE=NAME",
        "column",
        partial(readers.named_texts, example="mean=INB"),
    ),
    "layout.sheet": Way("The sheet of a workbook.", "NAME"),
    "patient-psa layout.currency": Way("Such as £ or EUR, for the labels.", "SIGN", group=UNITS),
    "patient-psa layout.effect_name": Way("Such as QALYs, for the labels.", "NAME", group=UNITS),
    # A trial's value
    "evsi wtp": Way("Willingness to pay for a unit of effect.", "W", read=readers.first_threshold),
    "evsi seed": Way("Of the trials, and of a model's sample."),
    "sizes": Way("50,200 or LOW:HIGH:STEP (default: 10 to 10000).", "SIZES"),
    "cost": Way("The trial's, such as '2e5 + 900 * n'.", group=PEOPLE),
    "delay": Way("Years until the trial reports.", group=PEOPLE),
    "within": Way(
        "What is nearly as good as the best.", "SHARE", group=PEOPLE, label="Nearly as good"
    ),
    "trial.collect": Way("What is observed.", group=COLLECTED),
    "trial.of": Way(
        "Each arm's mean, probability, rate or hazard: a name or formula.",
        "A[,B]",
        read=readers.formulas,
        group=COLLECTED,
    ),
    "trial.arms": Way("2, if one --of is a difference in means.", group=COLLECTED),
    "trial.sd": Way("Of one normal observation: number or name.", "S", group=COLLECTED),
    "trial.follow_up": Way("Exposure, or time of censoring.", "TIME", group=COLLECTED),
    "trial.simulator": Way("trial.py:simulate or builtin:NAME.", "CODE"),
    "trial.size": Way("What --sizes sets.", "NAME"),
    "trial.mapping": Way(
        "A parameter that the PSA gives.",
        "NAME=PSA",
        read=partial(readers.named_texts, example="effect=treatment_effect"),
    ),
    "trial.fixed": Way("Any other parameter.", read=partial(readers.named_values, example="k=20")),
    "trial.summaries": Way(
        "What the trial reports (default: estimate).", "OUTPUT", "summary", readers.all_names
    ),
    "trial.failures.allowed": Way(metavar="SHARE", name="failures_allowed"),
}
