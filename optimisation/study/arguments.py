"""Whether a study's parameters are those that its simulator takes."""

from collections.abc import Iterable

from ...core.errors import InputError
from ...simulators import Signature
from .formulas import formula_names
from .study import Study


def only_for_formulas(study: Study, signature: Signature) -> set[str]:
    """Shared numbers, such as prices, that formulas use and the simulator does not take."""
    in_formulas = formula_names(study).intersection(study.constants)
    return set() if signature.takes_any else in_formulas.difference(signature.names)


def check_arguments(
    study: Study, signature: Signature, hypotheses: Iterable[str], varied: Iterable[str] = ()
) -> None:
    """Refuse a parameter that the simulator does not take, or lacks under a hypothesis."""
    spare = only_for_formulas(study, signature)
    for hypothesis in hypotheses:
        own = f"hypotheses.{hypothesis}"
        tables = dict.fromkeys(study.design, "design")
        tables |= {name: "parameters" for name in study.parameters if name not in spare}
        tables |= dict.fromkeys(study.hypotheses[hypothesis], own)
        tables |= dict.fromkeys(varied, "vary")
        try:
            signature.check(tables)
        except InputError as error:
            unknown = [] if signature.takes_any else [n for n in tables if n not in signature.names]
            field = f"{tables[unknown[0]]}.{unknown[0]}" if unknown else own
            raise InputError(error.message, field) from None
