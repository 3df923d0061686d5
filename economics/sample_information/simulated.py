"""Any simulator's trials, one for each row of a PSA."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, suggest
from ...simulators import Batch, FailurePolicy, Runner, Simulator, SimulatorError, Tally
from ...simulators.unused import unused_parameters
from .mapping import MappedParameter


@dataclass(frozen=True)
class MappedSimulator:
    """A simulator whose uncertain parameters come from a PSA. `table` is where users wrote so."""

    simulator: Simulator
    runner: Runner
    summaries: Sequence[str]
    policy: FailurePolicy
    table: str

    def check(self, mapped: Sequence[str], fixed: Mapping[str, str]) -> None:
        """Refuse parameters that do not fit. `fixed` gives the field of each that is not mapped."""
        signature = self.runner.describe(self.simulator)
        fields = {**fixed, **{name: f"{self.table}.mapping.{name}" for name in mapped}}
        for name, field in fields.items():
            if name not in signature.names and not signature.takes_any:
                advice = suggest(name, signature.names)
                raise InputError(f"the simulator has no parameter '{name}'. {advice}", field)
        if missing := [name for name in signature.required if name not in fields]:
            raise InputError(
                f"the simulator needs {', '.join(map(repr, missing))}. Map it from the PSA, or "
                "give it a fixed value.",
                f"{self.table}.mapping",
            )

    def defaults(self, given: Sequence[str]) -> dict[str, Any]:
        """The values that the simulator takes for the parameters that are not `given`."""
        optional = self.runner.describe(self.simulator).optional
        return {n: value for n, value in optional.items() if n not in given and value is not None}

    def require_used(
        self, batch: Batch, draws: Mapping[str, MappedParameter], fields: Mapping[str, str]
    ) -> None:
        """Refuse a parameter that no trial depends on. `fields` says where others were given."""
        first_row = {name: each.values[0].item() for name, each in draws.items()}
        typical = replace(batch, parameters={**batch.parameters, **first_row})
        fields = {**fields, **{name: each.field for name, each in draws.items()}}
        if self.simulator.language != "builtin":
            found = unused_parameters(self.runner, self.simulator, fields, [typical], self.policy)
            for name, why in found.items():
                raise InputError(f"The simulator does not use '{name}': {why}", fields[name])

    def run(
        self, batch: Batch, draws: Mapping[str, MappedParameter]
    ) -> tuple[dict[str, Array], Tally]:
        """The summaries of each row's trial, with NaN where there is none, and their tally."""
        tallies: list[Tally] = []
        values = {name: each.values for name, each in draws.items()}
        try:
            outputs = self.runner.outputs(
                self.simulator, batch, values, self.policy, tallies.append
            )
        except InputError as error:
            if error.field is None or error.field not in draws:
                raise
            refused = draws[error.field]
            reason = error.message.partition(" It is drawn anew")[0]
            raise _outside(f"{refused.span()}, but {reason}", refused.field) from None
        except SimulatorError as error:
            raise self._blamed(error, batch, draws) from None
        for name in self.summaries:
            if name not in outputs:
                raise InputError(
                    f"the simulator has no output '{name}'. {suggest(name, outputs)}",
                    f"{self.table}.summaries",
                )
        return {name: outputs[name] for name in self.summaries}, tallies[0]

    def _blamed(
        self, error: SimulatorError, batch: Batch, draws: Mapping[str, MappedParameter]
    ) -> Exception:
        """The draws are at fault if the same trials run with ordinary values in their place."""
        if (failed := error.batch) is None:
            return error
        rows = slice(failed.first - batch.first, failed.end - batch.first)
        own = {name: each.values[rows] for name, each in draws.items()}
        usual = {n: np.full(failed.trials, np.median(each.values)) for n, each in draws.items()}
        suspects = [[name] for name in draws] + ([list(draws)] if len(draws) > 1 else [])
        strict = self.policy.model_copy(update={"allowed": 0})
        for names in suspects:
            try:
                self.runner.outputs(
                    self.simulator, failed, own | {name: usual[name] for name in names}, strict
                )
            except (SimulatorError, InputError):
                continue
            values = " and ".join(f"{n} = {_range(own[n])} (from '{draws[n].text}')" for n in names)
            reason = error.message.rstrip(".")
            return _outside(
                f"it fails with {values}, and not at the median. {reason}.", draws[names[0]].field
            )
        values = ", ".join(f"{name} = {_range(column)}" for name, column in own.items())
        # There is no batch to replay, since a batch does not hold the rows' values.
        return SimulatorError(f"{error.message} The PSA gave it {values}.", error.traceback)


def _range(values: Array) -> str:
    return (
        f"{values[0]:.6g}" if np.ptp(values) == 0 else f"{values.min():.4g} to {values.max():.4g}"
    )


def _outside(reason: str, field: str) -> InputError:
    return InputError(
        f"the PSA has draws that the simulator does not accept: {reason} Use a distribution that "
        "stays in range, or map a formula that does, such as max(x, 0).",
        field,
    )
