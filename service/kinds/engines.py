"""The numerical code that jobs run, imported on first use so that a client loads none of it."""
# ruff: noqa: F401
# mypy: implicit-reexport

from typing import TYPE_CHECKING

from ...core.lazy import on_first_use

if TYPE_CHECKING:
    from ...core.arrays import Array
    from ...economics import EconomicModel, PsaSample, draw_sample, evppi, psa, read_psa
    from ...economics.checks.belonging import mismatch
    from ...economics.files.reader import Reader
    from ...economics.models.code import load_code
    from ...economics.models.model import assemble
    from ...economics.models.nested.analysis import run_evppi
    from ...economics.models.patients.analysis import analyse_file, run_patient_psa
    from ...economics.models.sampling import run_psa
    from ...economics.models.work import Work
    from ...economics.sample_information.evsi import value_curve
    from ...economics.sample_information.mapping import read_mapping
    from ...optimisation import check, optimise, power, sensitivity
    from ...optimisation.questions.quick import is_quick
    from ...optimisation.running.history import read_history
    from ...optimisation.simulating.experiment import Experiment
    from ...simulators import load_simulator
    from ..previews import previews
else:
    __getattr__ = on_first_use(__name__)
