"""Which source a study needs. The regressions of a trial's value load only if it has one."""

from typing import TYPE_CHECKING

from ...core.errors import InputError
from ..simulating.experiment import Experiment
from ..simulating.source import Source

if TYPE_CHECKING:
    from .rows import PsaLike


def source_for(experiment: Experiment, psa: "PsaLike") -> Source:
    """The simulator alone or, if the study has a [value] table, joined to its PSA."""
    if experiment.study.value is not None:
        from .valuing import ValueSource

        return ValueSource(experiment, psa)
    if psa is not None:
        raise InputError("add a [value] table, which maps the PSA to the simulator.", "value")
    return Source(experiment)
