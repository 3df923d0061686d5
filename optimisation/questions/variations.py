"""What varying a name does to each hypothesis, and which hypotheses it leaves worth simulating."""

from collections.abc import Mapping, Sequence

from ...core.distributions import Univariate
from ...core.errors import InputError
from ...core.models import validate
from ..study import Parameter, Study, Value


def prior_named(study: Study, name: str) -> str | None:
    """The parameter whose prior has the key that `name` ends in, as in ``effect.sd``."""
    stem = name.rpartition(".")[0]
    values = (study.parameters_under(hypothesis).get(stem) for hypothesis in study.hypotheses)
    return stem if any(isinstance(value, Univariate) for value in values) else None


def changes_under(
    study: Study, hypothesis: str, values: Mapping[str, Value]
) -> dict[str, Parameter]:
    """The parameters that `values` give new values or new priors to."""
    changes: dict[str, Parameter] = {}
    for name, value in values.items():
        if (stem := prior_named(study, name)) is None:
            changes[name] = value
        elif isinstance(
            prior := (study.parameters_under(hypothesis) | changes).get(stem), Univariate
        ):
            keys = prior.model_dump() | {name.removeprefix(f"{stem}."): value}
            try:
                changes[stem] = validate(type(prior), keys)
            except InputError as error:
                raise InputError(error.problems[0][1], f"vary.{name}") from None
    return changes


def worth_varying(study: Study, varied: Sequence[str]) -> tuple[list[str], list[str]]:
    """The hypotheses that keep their meaning when `varied` change, and why others are left out."""
    priors = {stem for name in varied if (stem := prior_named(study, name))}

    def overwritten(hypothesis: str) -> list[Parameter]:
        return [value for name, value in study.hypotheses[hypothesis].items() if name in varied]

    def rest(hypothesis: str) -> dict[str, Parameter]:
        return {k: v for k, v in study.parameters_under(hypothesis).items() if k not in varied}

    kept: list[str] = []
    notes = []
    # Of hypotheses that become the same, the one that loses least keeps its name.
    for name in sorted(study.hypotheses, key=lambda each: _loss(overwritten(each))):
        own = study.parameters_under(name)
        if name in study.null_hypotheses and overwritten(name):
            continue
        if priors and not any(isinstance(own.get(stem), Univariate) for stem in priors):
            continue
        twin = next((other for other in kept if rest(other) == rest(name)), None)
        if twin and overwritten(name):
            notes.append(f"'{name}' is left out: with these values it is the same as '{twin}'.")
        else:
            kept.append(name)
    return [name for name in study.hypotheses if name in kept] or list(study.hypotheses), notes


def _loss(overwritten: list[Parameter]) -> int:
    return sum(2 if isinstance(value, Univariate) else 1 for value in overwritten)


def replaced_priors(study: Study, hypotheses: Sequence[str], varied: Sequence[str]) -> list[str]:
    """A warning for each prior that the varied values stand in for."""
    return [
        f"Under '{hypothesis}', fixed values of '{name}' take the place of its prior, so these "
        f"figures are not assurance. To vary the prior, name one of its keys, such as {name}.mean."
        for hypothesis in hypotheses
        for name in varied
        if isinstance(study.parameters_under(hypothesis).get(name), Univariate)
    ]
