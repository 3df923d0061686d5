"""A simulator's files on disk, importable only while that simulator runs."""

import importlib
import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import module_from_spec, spec_from_loader
from pathlib import Path, PurePosixPath
from types import ModuleType

from ..source.python_source import imports_in, parse
from ..source.simulator import Simulator


class Namespace:
    """The modules of one simulator. Two simulators may each have their own ``helpers.py``.

    With `in_place`, the user's own files are used if they are unchanged, so that breakpoints in
    them are hit.
    """

    def __init__(self, simulator: Simulator, in_place: bool = False) -> None:
        contents = simulator.contents()
        self._scratch = tempfile.TemporaryDirectory(
            prefix="trialfront-", ignore_cleanup_errors=True
        )
        self.scratch = Path(self._scratch.name).resolve()
        if in_place and simulator.folder and _is_unchanged(Path(simulator.folder), contents):
            self.root = Path(simulator.folder)
        else:
            self.root = self.scratch / "files"
            self.root.mkdir()
            for name, content in contents.items():
                (self.root / name).parent.mkdir(parents=True, exist_ok=True)
                (self.root / name).write_bytes(content)
        self.modules: dict[str, ModuleType] = {}
        self._entry = simulator.entry
        self._search_path: list[str] = []
        self._files = {str(self.root / name) for name in contents}
        python = [name for name in contents if name.endswith(".py")]
        self._names = {name.partition("/")[0].removesuffix(".py") for name in python}
        if simulator.language == "python" and simulator.entry and simulator.source:
            # A simulator called statsmodels.py or random.py still means the library by that name.
            imported = {name.partition(".")[0] for name, _ in imports_in(parse(simulator.source))}
            if (stem := simulator.entry[:-3]) in imported | sys.stdlib_module_names:
                self._names.discard(stem)

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """The import system's hook, which puts the simulator's modules before any others."""
        return PathFinder.find_spec(name, [str(self.root)]) if name in self._names else None

    def import_entry(self) -> ModuleType:
        """Run the file that defines the simulator."""
        assert self._entry is not None
        steps = PurePosixPath(self._entry).with_suffix("").parts
        importable = self._entry.endswith(".py") and not any("." in step for step in steps)
        if importable and steps[0] in self._names:
            return importlib.import_module(".".join(steps))
        loader = SourceFileLoader("trialfront_simulator", str(self.root / self._entry))
        spec = spec_from_loader(loader.name, loader)
        assert spec is not None
        sys.modules[loader.name] = module = module_from_spec(spec)
        loader.exec_module(module)
        return module

    @contextmanager
    def active(self) -> Iterator[None]:
        """Let the simulator's modules stand in for any others of the same names."""
        if not self._files:
            yield
            return
        before = set(sys.modules)
        clashes = before & self.modules.keys()
        if not self._names.isdisjoint(before):
            clashes |= {name for name in before if name.partition(".")[0] in self._names}
        displaced = {name: sys.modules.pop(name) for name in clashes}
        sys.modules.update(self.modules)
        search_path = list(sys.path)
        sys.path[:0] = self._search_path
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)
            self._search_path = [folder for folder in sys.path if folder not in search_path]
            sys.path[:] = search_path
            for folder in self._search_path:  # a relative path differs between simulators
                sys.path_importer_cache.pop(folder, None)
            new = sorted(sys.modules.keys() - (before - clashes))
            self.modules = {name: sys.modules.pop(name) for name in new if self._owns(name)}
            sys.modules.update(displaced)

    def _owns(self, name: str) -> bool:
        file = getattr(sys.modules[name], "__dict__", {}).get("__file__")
        return name.partition(".")[0] in self._names or os.path.normpath(file or "") in self._files

    def close(self) -> None:
        """Remove the copies of the files."""
        self._scratch.cleanup()


def _is_unchanged(folder: Path, contents: dict[str, bytes]) -> bool:
    try:
        return all(
            (folder / name).read_bytes().replace(b"\r\n", b"\n") == content.replace(b"\r\n", b"\n")
            for name, content in contents.items()
        )
    except OSError:
        return False
