"""Commands to start from: init and simulators."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from ....core.system import shell_line
from .. import lazy
from ..frame.options import DESIGN, AsJson


def register(app: Typer) -> None:
    for command in (init, simulators):
        app.command(rich_help_panel=DESIGN)(command)


def init(
    folder: Annotated[Path, Argument(metavar="[FOLDER]", help="Where to write.")] = Path(),
    start: Annotated[
        str | None, Option("--from", metavar="NAME", help="Start from this built-in trial.")
    ] = None,
    copy: Annotated[
        bool, Option("--copy", help="With --from, also copy the trial's source, to edit.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Write a study and a simulator that run as they stand.

    No file is ever overwritten.
    """
    lazy.write_new(
        {folder / n: text.encode() for n, text in _starting_files(start, copy).items()}, as_json
    )
    if not as_json:
        lazy.remark(f"Next: trialfront optimise {shell_line([str(folder / 'study.toml')])}")


def _starting_files(start: str | None, copy: bool) -> dict[str, str]:
    if start is None:
        starter = files(__package__) / "starter"
        return {
            "study.toml": (starter / "study.toml").read_text("utf-8"),
            "trial.py": (starter / "trial.py.txt").read_text("utf-8"),
        }
    trial = lazy.find_builtin(start, or_study=True)
    if not copy:
        return {"study.toml": trial.study_text()}
    study = trial.study_text().replace(f'"builtin:{trial.name}"', '"trial.py:simulate"')
    return {"study.toml": study, "trial.py": trial.source_text()}


def simulators(
    name: Annotated[
        str | None, Argument(metavar="[NAME]", help="Describe this one in full.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List the built-in trials, or describe one."""
    trials = [lazy.find_builtin(name)] if name else list(lazy.BUILTINS.values())
    if as_json:
        keys = ("name", "description", "design", "required", "default")
        described = [
            {
                "name": trial.name,
                "summary": trial.summary,
                "parameters": [{key: getattr(p, key) for key in keys} for p in trial.parameters],
                "outputs": trial.outputs,
            }
            for trial in trials
        ]
        return lazy.print_json({"simulators": described})
    lazy.show(lazy.trial_blocks(trials[0]) if name else [lazy.library_table()])
    if not name:
        lazy.remark("To read about one: trialfront simulators NAME")
    lazy.remark(f"To start from it: trialfront init --from {trials[0].name if name else 'NAME'}")
