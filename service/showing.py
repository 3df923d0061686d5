"""The tables and plots of a result that was computed in Python, with no stored job."""

from pathlib import Path

from pydantic import BaseModel

from ..core.errors import InputError
from .kinds import all_kinds
from .views import blocks_of
from .views.blocks import Block
from .views.render.files import files_of
from .views.render.terminal import plain_console, print_blocks


def show(result: BaseModel, everything: bool = False) -> None:
    """Print a result as the command line does.

    Args:
        result: What `optimise`, `power`, `psa` or the like returned.
        everything: Whether to print every row and detail, as ``--all`` does.

    Raises:
        InputError: It is not such a result.

    Example:
        >>> show(optimise("study.toml", precision=0.05))
    """
    print_blocks(_blocks(result), plain_console(), everything)


def save(result: BaseModel, folder: str | Path) -> list[Path]:
    """Save a result's plots as PNG, its tables as CSV, and the whole as JSON.

    Args:
        result: What `optimise`, `power`, `psa` or the like returned.
        folder: Where to write. It is made if need be, and files of the same names are replaced.

    Raises:
        InputError: It is not such a result, or the folder cannot be written.

    Example:
        >>> save(result, "results")
    """
    files = dict(files_of(_blocks(result), everything=True))
    files["result.json"] = result.model_dump_json(indent=1).encode()
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            Path(folder, name).write_bytes(content)
    except OSError as error:
        raise InputError(f"Cannot write in {folder}: {error.strerror}.") from None
    return [Path(folder, name) for name in files]


def _blocks(result: BaseModel) -> list[Block]:
    for name, kind in all_kinds().items():
        if type(result) is kind.result:
            return blocks_of(name, result)
    raise InputError(
        f"A {type(result).__name__} has no tables. Give what optimise, power, psa or the like gave."
    )
