"""Which fields stand in the calculator, and which in the groups that open."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from .form import Form
from .parameter import SEARCHED, Entry
from .question import NO_EFFECT, OBJECTIVES, POWER, is_error, power_row, unknown_of, unknowns
from .study import entries, own_entry, row_entry
from .trials import Trial

_ROLES = ("size", "effect", "variability", None, "level")
# A user's simulator with more parameters than this has its optional ones in a group.
_FEW = 6


@dataclass(frozen=True)
class Layout:
    form: Form
    trial: Trial

    @property
    def unknowns(self) -> dict[str, str]:
        return unknowns(self.form, self.trial)

    @cached_property
    def leading(self) -> list[Entry]:
        """The calculator's parameters: the effect, the variability, the level, and few others."""
        own = [entry for entry in self._entries if self._leads(entry)]
        return sorted(own, key=lambda entry: _ROLES.index(entry.parameter.role))

    def _leads(self, entry: Entry) -> bool:
        parameter, trial = entry.parameter, self.trial
        if parameter.keys:  # its tables have a group to themselves
            return False
        if parameter.role or parameter.required or parameter.name == self.form.text("effect"):
            return True
        if not trial.is_built_in:
            return len(trial.parameters) <= _FEW
        if parameter.name == "higher_is_better":  # it says which effects are benefits
            return True
        # What the worked example has to settle, every trial of its kind has to.
        is_aim = parameter.design or (trial.family == "early" and parameter.group == "Analysis")
        is_settled = is_aim and parameter.name in trial.ready.get("parameters", {})
        is_timing = parameter.design and parameter.unit in ("time units", "events")
        is_searched = entry.way in SEARCHED and parameter.name in trial.ready["design"]
        has_value = bool(parameter.default or entry.text())
        return is_searched or (has_value and (is_settled or is_timing))

    @cached_property
    def groups(self) -> dict[str, list[Entry]]:
        leading = {entry.field for entry in self.leading}
        groups: dict[str, list[Entry]] = {}
        for entry in self._entries:
            if entry.field not in leading and not entry.parameter.keys:
                groups.setdefault(entry.parameter.group, []).append(entry)
        return groups

    @property
    def tables(self) -> list[Entry]:
        """The parameters that hold tables of settings, such as a trial's endpoints."""
        return [entry for entry in self._entries if entry.parameter.keys]

    @cached_property
    def _entries(self) -> list[Entry]:
        names = (name for name in self.trial.parameters if name != unknown_of(self.form))
        return [own_entry(self.form, self.trial, name) for name in names]

    @cached_property
    def lifted(self) -> dict[str, tuple[str, str]]:
        """The fields of constraints that stand in the calculator, with their labels and hints."""
        form, power, lifted = self.form, power_row(self.form), {}
        if form.text("solve") == POWER:
            return {}
        if power:
            label = "Chance of the right dose" if "correct" in self.trial.outputs else "Power"
            lifted[f"{power}.limit"] = (label, "Such as 0.9 or 90%.")
            if not self.trial.is_built_in:
                hint = "If the simulator returns just true or false, that is called reject."
                lifted[f"{power}.measure"] = ("Output that means success", hint)
        for row in form.rows("constraints"):
            if is_error(form.text(f"{row}.measure")) and form.text(f"{row}.side") == "at_most":
                hint = f"The most, under '{form.text(f'{row}.hypothesis')}'."
                lifted[f"{row}.limit"] = ("Type I error", hint)
        return lifted

    @property
    def unshown(self) -> dict[str, str]:
        """What was typed for another question, which is kept in case the user goes back to it."""
        form, unknown = self.form, unknown_of(self.form)
        kept = {}
        if unknown in self.trial.parameters:
            kept = own_entry(form, self.trial, unknown or "").typed
        if form.text("solve") != OBJECTIVES:
            kept |= {k: text for k, text in form.typed.items() if k.startswith("objectives.")}
        return kept

    @property
    def has_curve(self) -> bool:
        return self.trial.is_built_in and self.form.text("solve") != OBJECTIVES

    @property
    def effects(self) -> dict[str, str]:
        names = {name: name for name in entries(self.form, self.trial)}
        return names | {NO_EFFECT: "None: I give the hypotheses below"}

    def entry(self, row: str) -> Entry:
        return row_entry(self.form, self.trial, row)

    def changeable(self, row: str) -> dict[str, str]:
        """The parameters that a hypothesis's row may name, with their labels."""
        names = [
            path for x, entry in entries(self.form, self.trial).items() for path in entry.paths(x)
        ]
        names.append(self.form.text(f"{row}.name"))
        return {name: self.trial.parameter(name).label for name in names if name}

    @property
    def hypothesis_names(self) -> list[str]:
        rows = (self.form.text(f"{row}.name") for row in self.form.rows("hypotheses"))
        return [name for name in (self.form.text("hypothesis"), *rows) if name]

    @property
    def hypotheses(self) -> str:
        return ", ".join(self.hypothesis_names)

    def names(self, table: str) -> str:
        return ", ".join(filter(None, (self.form.text(f"{x}.name") for x in self.form.rows(table))))

    def brief(self, group: Sequence[Entry]) -> str:
        """What a closed group assumes, and then what else it holds."""
        assumed = [f"{entry.parameter.label}: {entry.brief}" for entry in group if entry.brief]
        return " · ".join(assumed + [entry.parameter.label for entry in group if not entry.brief])

    def wants_attention(self, prefixes: Sequence[str], focus: str) -> bool:
        """Whether a field that starts with one of `prefixes` is refused, or has the focus."""
        names = [name for name in self.form.errors if name not in self.lifted]
        return any(
            f"{x} ".startswith(tuple(prefixes)) for x in (*names, focus.removeprefix("add:"))
        )
