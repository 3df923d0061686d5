"""Standard output holds the answer, and standard error everything about getting it."""

import json
import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ....core.errors import InputError
from ....service.views.blocks import Block
from ....service.views.render.terminal import plain_console, print_blocks
from ....service.views.wording import listed, printable


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def show(blocks: Iterable[Block], everything: bool = False, *, stderr: bool = False) -> None:

    print_blocks(blocks, plain_console(stderr), everything)


def remark(text: str) -> None:
    """Tell the user something that is not part of the answer."""
    print(printable(text), file=sys.stderr, flush=True)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        reason = "a file has that name" if folder.is_file() else error.strerror
        raise InputError(f"Cannot make the folder {folder}: {reason}.") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write in {folder}. Name another folder with --output.")


def write_file(path: Path, content: bytes) -> None:
    """Write the whole of `content` or, if that fails, leave what was at `path`."""
    make_folder(path.parent)
    partial = path.parent / f".{path.name}.{os.getpid()}.part"
    try:
        partial.write_bytes(content)
        partial.replace(path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None


def refuse_overwriting(paths: Iterable[Path]) -> None:
    if taken := [str(path) for path in paths if path.exists() or path.is_symlink()]:
        raise InputError(
            f"Nothing was written, because that would overwrite {listed(taken)}. Name a new folder."
        )


def write_new(files: Mapping[Path, bytes], as_json: bool) -> None:
    """Write `files` and say so, unless any of them is there already."""
    refuse_overwriting(files)
    for path, content in files.items():
        write_file(path, content)
    if as_json:
        return print_json({"files": [str(path) for path in files]})
    print(f"Wrote {listed(map(str, files))}.")
