"""Whether a study's parameters are those that its simulator takes."""

from collections.abc import Iterable

from ...core.errors import InputError
from ...core.formula import require_plain_formulas
from ...simulators.execution.signature import Signature
from .formulas import formula_names, trial_formula_names
from .study import Study


def in_formulas(study: Study) -> set[str]:
    """Parameters, such as prices, that formulas use."""
    return formula_names(study).intersection(study.constants) | trial_formula_names(study)


def only_for_formulas(study: Study, signature: Signature) -> set[str]:
    """Those of them that the simulator does not take."""
    if signature.takes_unnamed(parameter_names(study)):
        return set()
    return in_formulas(study).difference(signature.names)


def parameter_names(study: Study) -> list[str]:
    """The names under [design], [parameters] and each hypothesis or scenario, in that order."""
    own = (name for each in study.hypotheses for name in _arguments(study, each))
    return list(dict.fromkeys([*study.design, *own]))


def _arguments(study: Study, hypothesis: str, names: Iterable[str] | None = None) -> list[str]:
    """A hypothesis's parameters, or else `names`, without the paths into their tables."""
    names = study.parameters_under(hypothesis) if names is None else names
    return [name for name in names if "." not in name or not study.is_inside(hypothesis, name)]


def check_arguments(
    study: Study, signature: Signature, hypotheses: Iterable[str], varied: Iterable[str] = ()
) -> None:
    """Refuse a parameter that the simulator does not take, or lacks under a hypothesis.

    A formula that can be read in two ways is refused here too, so that a stored study still opens.
    """
    require_plain_formulas(study)
    spare = only_for_formulas(study, signature)
    helpers = spare & trial_formula_names(study)
    for hypothesis in hypotheses:
        paths = {name: f"design.{name}" for name in study.design if name not in helpers}
        given = (name for name in _arguments(study, hypothesis) if name not in spare)
        paths |= {name: study.path_of(hypothesis, name) for name in given}
        changed = _arguments(study, hypothesis, varied)
        paths |= {name: f"vary.{name}" for name in changed if name not in helpers}
        try:
            signature.check(paths)
        except InputError as error:
            unknown = [name for name in paths if signature.refusal(name, paths)]
            field = paths[unknown[0]] if unknown else f"hypotheses.{hypothesis}"
            raise InputError(error.message, field) from None
