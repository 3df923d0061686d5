"""Turning a `Simulator` into a function that can be called."""

import base64
import inspect
import os
import pickle
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, chdir, contextmanager
from functools import reduce
from pathlib import Path
from typing import Any, cast

import numpy as np
from threadpoolctl import ThreadpoolController

from ...core.errors import InputError, suggest
from ..r.bridge import RError, RFunction
from ..source.digest import GENERATORS
from ..source.files import LEFT_BEHIND
from ..source.simulator import Simulator
from .clock import Clock, TimeLimitExceeded
from .modules import Namespace
from .signature import Signature
from .streams import seed_trial

LOADING_SECONDS = 120.0
_OWN_CODE = (str(Path(__file__).parent), str(Path(__file__).parent.parent / "r"), "<frozen ")
_NOT_OF_INTEREST = (ImportWarning, ResourceWarning, DeprecationWarning, PendingDeprecationWarning)


class Loaded:
    """A simulator that is ready in this process. Call `function` only inside `active()`.

    With `debugging`, the user's own files are run where possible, and nothing is caught or timed.
    """

    def __init__(self, simulator: Simulator, expendable: bool, debugging: bool = False) -> None:
        self.simulator = simulator
        self.expendable = expendable
        self.generators: list[Any] = []
        self._original = simulator.original
        # The caller's own function imports the caller's own modules.
        bare = simulator.model_copy(update={"files": {}, "binary_files": {}})
        self._namespace = Namespace(bare if self._original else simulator, in_place=debugging)
        self._filters: list[Any] = []
        self._numpy_errors: Any = {}
        self._threads: Any = None
        self._limit = None if debugging else LOADING_SECONDS
        try:
            self._prepare(debugging)
        except BaseException:
            self.close()
            raise

    def _prepare(self, debugging: bool) -> None:
        with self.active(), Clock(self._limit, self.expendable, strict=True) as clock:
            warnings.showwarning = lambda *_, **__: None
            # Anything that the file draws as it loads has to be the same in every worker.
            seed_trial(b"loading", 0)
            filters = list(warnings.filters)
            try:
                self.function: Callable[..., Any] = clock.call(self._load)
            except (InputError, KeyboardInterrupt):
                raise
            except BaseException as error:
                if debugging:
                    raise
                raise self._loading_error(error) from None
            self._filters = [rule for rule in warnings.filters if rule not in filters]
            self._numpy_errors = np.geterr()
        for module in self._namespace.modules.values():
            self.generators += [v for v in vars(module).values() if isinstance(v, GENERATORS)]
        if isinstance(self.function, RFunction):
            self.signature = self.function.signature
        else:
            self.signature = Signature.of(self.function)
        self._threads = ThreadpoolController()

    @contextmanager
    def active(self) -> Iterator[None]:
        """Give the simulator its modules, its folder, its warning filters and one BLAS thread."""
        with ExitStack() as stack:
            stack.enter_context(self._namespace.active())
            if folder := self._working_folder():
                stack.enter_context(chdir(folder))
            if self._threads:
                stack.enter_context(self._threads.limit(limits=1))
            stack.enter_context(np.errstate(**self._numpy_errors))
            stack.enter_context(warnings.catch_warnings())
            warnings.resetwarnings()
            warnings.simplefilter("always")
            for category in _NOT_OF_INTEREST:
                warnings.simplefilter("ignore", category)
            warnings.filters[:0] = self._filters  # type: ignore[index]
            yield

    def _working_folder(self) -> Path | None:
        if self.simulator.entry:
            return self._namespace.root
        folder = self.simulator.folder
        return (
            Path(folder) if folder and not self._original and os.access(folder, os.X_OK) else None
        )

    def _load(self) -> Callable[..., Any]:
        simulator = self.simulator
        if simulator.language == "builtin":
            from ..builtin import BUILTINS

            if simulator.function not in BUILTINS:
                raise InputError(f"{simulator.name} is not in this version of Trialfront.")
            builtin: Callable[..., Any] = BUILTINS[simulator.function].load()
            return builtin
        if simulator.language == "r":
            return RFunction(simulator, self._namespace.root, self._namespace.scratch)
        if simulator.language == "python":
            return self._find_function(self._namespace.import_entry())
        if self._original:
            self.generators = list(self._original.generators)
            return self._original.function
        if simulator.pickle is None:
            raise unpicklable_error(simulator)
        function, self.generators = pickle.loads(base64.b64decode(simulator.pickle))
        return cast(Callable[..., Any], function)

    def _find_function(self, module: Any) -> Callable[..., Any]:
        name, entry = self.simulator.function, self.simulator.entry
        try:
            function = reduce(getattr, name.split("."), module)
        except AttributeError:
            defined = [
                name
                for name, value in vars(module).items()
                if inspect.isfunction(value) and value.__module__ == module.__name__
            ]
            message = f"{entry} has no function '{name}'. {suggest(name, defined)}"
            raise InputError(message) from None
        if not callable(function):
            raise InputError(f"'{name}' in {entry} is not a function.")
        return cast(Callable[..., Any], function)

    def _loading_error(self, error: BaseException) -> InputError:
        root = f"{self._namespace.root}{os.sep}"
        frames = [f for f in traceback.extract_tb(error.__traceback__) if root in f.filename]
        where, line = self.simulator.entry or self.simulator.name, None
        if frames:
            where, line = f"{frames[-1].filename}, line {frames[-1].lineno}", frames[-1].line
        reason = self.reason(error, self._limit)
        if isinstance(error, SyntaxError) and root in (error.filename or ""):
            where, line = f"{error.filename}, line {error.lineno}", error.text
            reason = f"{type(error).__name__}: {error.msg}"
        if isinstance(error, TimeLimitExceeded | SystemExit):
            reason += " Put what only a script should do under if __name__ == '__main__':"
        shown = f"\n  {line.strip()[:200]}" if line else ""
        return InputError(self._tidy(f"The simulator cannot be loaded. {where}: {reason}{shown}"))

    def reason(self, error: BaseException, limit: float | None) -> str:
        """What went wrong, in a sentence or two."""
        if isinstance(error, TimeLimitExceeded):
            return f"it ran past the time limit of {limit:g} s."
        if isinstance(error, SystemExit):
            return f"it called sys.exit({'' if error.code is None else repr(error.code)})."
        text = "".join(traceback.format_exception_only(error)).strip()[:2000]
        if isinstance(error, RError):
            text = str(error)[:2000]
        if isinstance(error, ImportError) and ".simulators.builtin." in (error.name or ""):
            text += (
                ". Only the names in trialfront.simulators.builtin.engine are public. If this is a "
                "copy of a built-in trial, make it afresh with init --copy, and edit that."
            )
        elif isinstance(error, ModuleNotFoundError):
            text += ". Install it, or put it beside the simulator's file."
        missing = ("cannot open the connection", "could not find function")
        if self.simulator.entry and (
            isinstance(error, FileNotFoundError) or any(words in text for words in missing)
        ):
            text += f". {LEFT_BEHIND}"
        return self._tidy(text)

    def traceback(self, error: BaseException) -> str:
        """The traceback of `error` through the user's code."""
        if isinstance(error, RError):
            return self._tidy(error.calls)
        report = traceback.TracebackException.from_exception(error)
        report.stack[:] = [f for f in report.stack if not f.filename.startswith(_OWN_CODE)]
        return self._tidy("".join(report.format()).rstrip())[-20_000:]

    def _tidy(self, text: str) -> str:
        text = text.replace(f"{self._namespace.root}{os.sep}", "")
        return text.encode(errors="replace").decode()

    def rest(self) -> None:
        """Give up the R process, if there is one, until it is next needed."""
        if isinstance(function := getattr(self, "function", None), RFunction):
            function.stop()

    def close(self) -> None:
        """Give up everything that the simulator holds."""
        self.rest()
        self._namespace.close()


def unpicklable_error(simulator: Simulator) -> InputError:
    """The error for a function that cannot leave the process that made it."""
    return InputError(
        f"The simulator {simulator.name} cannot be sent to another process: "
        f"{simulator.unpicklable}. Create that value inside the function, or use workers=0."
    )


class SimulatorCache:
    """The simulators that a process has loaded, of which it keeps the latest few."""

    SIZE = 8

    def __init__(self, expendable: bool) -> None:
        self._expendable = expendable
        self._loaded: dict[Any, Loaded] = {}

    def get(self, key: Any, fetch: Callable[[], Simulator]) -> Loaded:
        """The simulator known by `key`, fetched and loaded if need be."""
        loaded = self._loaded.pop(key, None) or Loaded(fetch(), self._expendable)
        if loaded.simulator.language == "r":
            for other in self._loaded.values():
                other.rest()
        self._loaded[key] = loaded
        if len(self._loaded) > self.SIZE:
            self._loaded.pop(next(iter(self._loaded))).close()
        return loaded

    def close(self) -> None:
        """Unload them all."""
        while self._loaded:
            self._loaded.popitem()[1].close()
