"""The sample-size paragraph of a protocol. It says only what the figures show."""

from collections.abc import Collection, Mapping

from ...core.distributions import Univariate
from ...core.estimate import Estimate, supported_digits
from ...optimisation.results import AssessedDesign, OptimiseResult, Outputs, PowerResult
from ...optimisation.study import Constraint, Criterion, Design, Quantity, Study
from ..views.design.figures import constraints_on, given_name, headline
from ..views.wording import count, listed, number, percent, setting, write
from .value import value_sentence

_RATES = ("reject", "success")


def search_paragraph(result: OptimiseResult, chosen: AssessedDesign) -> str:
    study, fresh = result.study, chosen.verification
    rates = {*_RATES, *(name for each in result.evaluations for name in each.binary)}
    rates -= {n for each in result.evaluations for n in each.outputs if n not in each.binary}
    sentences = [_design(study, chosen.design), _shared(result)]
    if fresh:
        own = {name: fresh.hypotheses[name] for name in study.hypotheses}
        sentences += _characteristics(result, own, rates)
        sentences.append(_trials(own, ", run separately from the search"))
        if fresh.verdict == "failed":
            sentences.append("These trials show that the design does not meet its requirements.")
    else:
        modelled: dict[str, Outputs] = {}
        figures: list[tuple[Criterion, Estimate | None]] = []
        figures += [
            (each, chosen.constraints.get(name)) for name, each in study.constraints.items()
        ]
        figures += [(each, chosen.objectives.get(name)) for name, each in study.objectives.items()]
        for criterion, figure in figures:
            if figure and (quantity := criterion.quantity) and quantity[0] in study.hypotheses:
                modelled.setdefault(quantity.hypothesis, {}).setdefault(quantity.output, figure)
        sentences += _characteristics(result, modelled, rates, judged=False)
        sentences.append(
            "These estimates come from the search that picked the design, and have not been "
            "verified on fresh trials."
        )
    sentences += [value_sentence(result, chosen), _search(result, chosen)]
    return " ".join(filter(None, sentences))


def power_paragraph(result: PowerResult) -> str:
    study = result.study
    sentences = [
        _design(study, result.design),
        _shared(result),
        *_characteristics(result, result.hypotheses, _RATES),
        _trials(result.hypotheses, ""),
        f"The simulations were run with {_software(result)}.",
    ]
    return " ".join(filter(None, sentences))


def _values(values: Mapping[str, object]) -> str:
    return listed(
        f"{name} {'drawn from' if hasattr(value, 'sample') else '='} {setting(value)}"
        for name, value in values.items()
    )


def _design(study: Study, design: Design) -> str:
    values = {**study.constants, **design}
    sizes = [
        f"{name} = {number(float(each.formula.evaluate(values)))}"
        for name, each in study.objectives.items()
        if each.formula is not None and name not in design
    ]
    text = f"The sample size was determined by simulation. The design has {_values(design)}"
    return text + (f", which gives {listed(sizes)}." if sizes else ".")


def _shared(result: OptimiseResult | PowerResult) -> str:
    """The assumptions common to all hypotheses. One left at its default is an assumption too."""
    study = result.study
    overridden = {name for table in study.hypotheses.values() for name in table}
    given = {*overridden, *study.parameters, *study.design}
    shared = {name: value for name, value in study.parameters.items() if name not in overridden}
    shared |= {
        name: value
        for name, value in result.provenance.defaults.items()
        if name not in given and value is not None
    }
    return f"We assumed {_values(shared)}." if shared else ""


def _characteristics(
    result: OptimiseResult | PowerResult,
    hypotheses: Mapping[str, Outputs],
    rates: Collection[str],
    judged: bool = True,
) -> list[str]:
    """A sentence for each hypothesis."""
    study = result.study
    varying = {name for table in study.hypotheses.values() for name in table}
    sentences = []
    for hypothesis, outputs in hypotheses.items():
        clauses = []
        for quantity in headline(study, hypotheses):
            if quantity.hypothesis == hypothesis:
                figure, is_rate = outputs[quantity.output], quantity.output in rates
                clause = f"{_subject(study, quantity, is_rate)} was {_figure(figure, is_rate)}"
                for constraint in constraints_on(study, quantity).values():
                    clause += _against(constraint, figure, is_rate, judged)
                clauses.append(clause)
        values = result.provenance.defaults | study.parameters_under(hypothesis)
        own = {n: v for n, v in values.items() if n in varying and v is not None}
        assumed = f" ({_values(own)})" if own else ""
        name = f"the {hypothesis} hypothesis"
        if hypothesis not in ("null", "alternative"):
            name = f"the hypothesis '{hypothesis}'"
        if clauses:
            sentences.append(f"Under {name}{assumed}, {'; '.join(clauses)}.")
    return sentences


def _subject(study: Study, quantity: Quantity, is_rate: bool) -> str:
    if quantity.hypothesis in study.null_hypotheses and quantity.output in _RATES:
        one_sided = " in favour of the treatment" if quantity.output == "success" else ""
        return f"the estimated type I error rate{one_sided}"
    if name := given_name(study, quantity):
        return f"the estimate of {name}" if name != "power" else "the estimated power"
    assumed = study.parameters_under(quantity.hypothesis).values()
    if quantity.output in _RATES and any(isinstance(each, Univariate) for each in assumed):
        return "the estimated assurance"
    if quantity.output == "reject":
        return "the estimated rejection rate"
    return f"the estimated {'probability' if is_rate else 'mean'} of {quantity.output}"


def _figure(figure: Estimate, is_rate: bool) -> str:
    digits = supported_digits(figure)
    # Rounded before it becomes a percentage, so that a tie goes the same way as in the tables.
    value, low, high = (
        f"{number(100 * round(x, max(2, digits)), max(0, digits - 2))}%"
        if is_rate
        else number(x, digits)
        for x in (figure.estimate, figure.low, figure.high)
    )
    kind = "model-based" if figure.source == "model" else "Monte Carlo"
    caveat = write(figure).caveat
    interval = f"{percent(figure.level)} {kind} interval {low} to {high}"
    return f"{value} ({interval}{'; ' if caveat else ''}{caveat})"


def _against(constraint: Constraint, figure: Estimate, is_rate: bool, judged: bool) -> str:
    limit = percent(constraint.limit) if is_rate else number(constraint.limit)
    text = f", against a requirement of {'at least' if constraint.sign > 0 else 'at most'} {limit}"
    if not judged or (side := constraint.side(figure)) > 0:
        return text
    return text + (", which it does not meet" if side else ", which these trials do not settle")


def _trials(hypotheses: Mapping[str, Outputs], how: str) -> str:
    figures = [list(outputs.values()) for outputs in hypotheses.values() if outputs]
    sizes = [max(e.simulations + (e.undefined or 0) for e in each) for each in figures]
    failed = sum(max(e.failures or 0 for e in each) for each in figures)
    amount = f"{min(sizes):,} to " if len(set(sizes)) > 1 else ""
    return (
        f"These estimates are from {amount}{count(max(sizes), 'simulated trial')} under each "
        f"hypothesis{how}; {f'{failed:,} in all' if failed else 'none'} failed."
    )


def _search(result: OptimiseResult, chosen: AssessedDesign) -> str:
    search = f"a search of {count(result.simulations.search, 'simulated trial')}"
    if chosen not in result.pareto:
        return (
            f"The design was chosen after {search} ({_software(result)}), though it is not in "
            "the Pareto set that the search found."
        )
    which = "the best"
    if len(result.pareto) > 1:
        which = f"one of {len(result.pareto):,} Pareto-optimal designs"
    return f"The design is {which} found by {search} ({_software(result)})."


def _software(result: OptimiseResult | PowerResult) -> str:
    version = result.provenance.versions.get("trialfront", "")
    return f"{f'Trialfront {version}'.strip()}, seed {result.study.search.seed}"
