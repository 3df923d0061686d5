"""The commands under model: list, init and sample."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from ....core.system import shell_line
from .. import lazy
from ..frame.options import ECONOMICS, AsJson, Workers


def register(app: Typer) -> None:
    group = Typer(
        help="List the built-in economic models, copy one, or save a model's PSA sample.",
        rich_markup_mode=None,
    )
    group.command("list")(list_models)
    group.command()(init)
    group.command()(sample)
    app.add_typer(group, name="model", rich_help_panel=ECONOMICS)


def list_models(as_json: AsJson = False) -> None:
    """List the built-in economic models."""
    if as_json:
        return lazy.print_json(
            {"models": [{"name": n, "summary": s} for n, s in lazy.EXAMPLES.items()]}
        )
    lazy.show(
        [
            lazy.Table(
                "models", "Built-in economic models", ["Name", "Model"], [*lazy.EXAMPLES.items()]
            )
        ]
    )
    lazy.remark("To run one: --model builtin:NAME. To start from it: trialfront model init NAME")


def init(
    name: Annotated[str, Argument(metavar="[NAME]", help="A built-in model.")] = "depression",
    folder: Annotated[Path, Argument(metavar="[FOLDER]", help="Where to write.")] = Path(),
    as_json: AsJson = False,
) -> None:
    """Copy a built-in model's file and function, to edit. No file is ever overwritten."""
    example = lazy.example_file(name)
    sources = (example, example.with_suffix(".py"))
    lazy.write_new({folder / source.name: source.read_bytes() for source in sources}, as_json)
    command = "patient-psa" if lazy.read_document(example).get("patient_level") else "psa"
    lazy.remark(f"Next: trialfront {command} --model {shell_line([str(folder / example.name)])}")


def sample(
    model: Annotated[str, Argument(metavar="MODEL", help="A model file, or builtin:NAME.")],
    folder: Annotated[Path, Argument(metavar="[FOLDER]", help="Where to write.")] = Path(),
    runs: Annotated[int, Option(metavar="N", help="The number of rows.")] = 10_000,
    patients: Annotated[
        int | None, Option(metavar="N", help="In each run of a patient-level model.")
    ] = None,
    seed: Annotated[int, Option(metavar="N", help="The seed.")] = 1,
    workers: Workers = None,
    as_json: AsJson = False,
) -> None:
    """Save a PSA sample as parameters.csv, costs.csv and effects.csv."""
    paths = [folder / f"{name}.csv" for name in ("parameters", "costs", "effects")]
    lazy.refuse_overwriting(paths)
    with lazy.stdout_diverted():
        drawn = lazy.draw_sample(model, runs, patients=patients, seed=seed, workers=workers)
    assert drawn.costs is not None and drawn.effects is not None
    tables = [
        (list(drawn.parameters), drawn.columns(drawn.parameters)),
        (drawn.strategies, drawn.costs),
        (drawn.strategies, drawn.effects),
    ]
    contents = [
        lazy.table_csv(lazy.Table("sample", "", names, rows.tolist())) for names, rows in tables
    ]
    lazy.write_new(dict(zip(paths, contents, strict=True)), as_json)
