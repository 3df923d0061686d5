"""An economic model that is ready to run: its file, its code and its MCMC draws."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...simulators import Simulator
from ..files.table import read_table
from .code import load_code
from .parameters.joint import Draws
from .parameters.resampling import check_draws
from .space import ParameterSpace
from .spec import ModelFile, read_model_file

FindFile = Callable[[str], Path | tuple[str, bytes]]


@dataclass(frozen=True)
class EconomicModel:
    """An economic model that is ready to run, as `load_model` returns it.

    Attributes:
        space: The joint distribution of its parameters.
        code: Its function, in the form that is stored with a job and sent to workers.
        reading: How any files of MCMC draws were read.
    """

    space: ParameterSpace
    code: Simulator
    reading: tuple[str, ...] = ()

    @property
    def spec(self) -> ModelFile:
        """What the model's file holds."""
        return self.space.spec

    @cached_property
    def fingerprint(self) -> str:
        """A hash of everything that decides the model's results."""
        digest = hashlib.sha256((self.spec.model_dump_json() + self.code.fingerprint).encode())
        for table in self.space.draws.values():
            digest.update(table.tobytes())
        return digest.hexdigest()

    def __repr__(self) -> str:
        return f"EconomicModel({self.spec.name!r}, {len(self.spec.uncertain)} uncertain parameters)"


ModelSource = EconomicModel | Mapping[str, Any] | str | Path


def load_model(source: ModelSource) -> EconomicModel:
    """Load an economic model, without running any of its code.

    Args:
        source: A TOML or JSON file, ``"builtin:NAME"``, or a dictionary of the file's keys. In a
            dictionary, ``function`` may be the function itself, and files are found from the
            working folder.

    Returns:
        The model, which `model_psa`, `model_evppi`, `patient_psa`, `evsi` and `draw_sample` take.

    Raises:
        InputError: A key or a distribution is wrong, or a file cannot be read.

    Example:
        >>> model = load_model("builtin:decision-tree")
    """
    if isinstance(source, EconomicModel):
        return source
    if not isinstance(source, Mapping | str | Path):
        raise InputError(
            'A model is a TOML file, "builtin:NAME" or a dictionary of the file\'s keys, not a '
            f"value of type {type(source).__name__}. For a PsaSample, call psa, evppi or evsi."
        )
    function = source.get("function") if isinstance(source, Mapping) else None
    if isinstance(source, Mapping) and callable(function):
        source = {**source, "function": getattr(function, "__name__", "function")}
    spec, folder = read_model_file(source)
    code = load_code(
        function if callable(function) else spec.function, folder, parameters=spec.fixed
    )
    return assemble(spec, code, lambda name: folder / name)


def assemble(spec: ModelFile, code: Simulator, find_file: FindFile) -> EconomicModel:
    """The model with its draws read. `find_file` gives a path, or a name and content."""
    if code.language == "r":
        raise InputError(
            "a model is a Python function. For a model in R, save its PSA sample and analyse that.",
            "function",
        )
    draws, reading = {}, []
    for label, joint in spec.joint.items():
        if isinstance(joint, Draws):
            draws[label], notes = _read_draws(joint, find_file, f"joint.{label}")
            reading += notes
    return EconomicModel(ParameterSpace(spec, draws), code, tuple(reading))


def _read_draws(joint: Draws, find_file: FindFile, field: str) -> tuple[Array, list[str]]:
    table = read_table(find_file(joint.file))
    draws = np.column_stack([table.column(name) for name in joint.columns or joint.names])
    check_draws(joint, draws, field)
    return draws, list(table.notes)
