"""What varying a name does to each hypothesis, and which hypotheses it leaves worth simulating."""

from collections.abc import Mapping, Sequence

from ...core.distributions import Univariate
from ...core.errors import InputError
from ...core.models import validate
from ...core.wording import listed
from ..figures.levels import Setting
from ..results import Provenance
from ..study import Design, Parameter, Study, Value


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


def lost_nulls(
    study: Study, provenance: Provenance, design: Design, grid: Sequence[Mapping[str, Value]]
) -> list[str]:
    """The nulls that some point of `grid` moves the edge of the null away from."""

    def is_lost(setting: Setting) -> bool:
        if trial := setting.description:
            moved = (setting._replace(changes=values).description for values in grid)
            return any(each and _side(each.benefit) != _side(trial.benefit) for each in moved)
        # A user's null is tied to a margin, or to a value that it repeats, as p1 repeats p0.
        own = study.hypotheses[setting.hypothesis].values()
        repeated = {abs(x) for x in own if isinstance(x, float)} - {0, 1}
        return any(
            "margin" in name.lower() or (isinstance(x, float) and abs(x) in repeated)
            for name, x in setting.values.items()
            if name in grid[0] and name not in design
        )

    settings = (Setting(study, provenance, design, name) for name in study.hypotheses)
    return [each.hypothesis for each in settings if each.is_null and is_lost(each)]


def _side(benefit: float | None) -> int | None:
    return None if benefit is None else (benefit > 0) - (benefit < 0)


def worth_varying(
    study: Study, varied: Sequence[str], lost: Sequence[str] = ()
) -> tuple[list[str], list[str]]:
    """The hypotheses that keep their meaning when `varied` change, and why others are left out.

    `lost` are nulls that are known to lose theirs.
    """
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
        if name in lost:
            notes.append(
                f"'{name}' is left out: it does not move with {listed(varied)}, so it would stop "
                "being the test's null."
            )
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
