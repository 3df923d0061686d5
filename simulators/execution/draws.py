"""Where a trial's random numbers come from, seen by watching it run.

The first two calls of each batch have different streams. If they use the same seed all the same, or
leave a generator in the same state, then trials repeat their draws. Watching draws nothing.
"""

import operator
import random
import sys
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

import numpy as np

from ..source.digest import is_local

WATCHED_CALLS = 2
# Starts a warning that is Trialfront's own, and puts it first in a tally's bounded list.
FINDING = "(Trialfront) "
REPEATED = f"{FINDING}Trials repeat random draws"
UNSEEDED = f"{FINDING}Trials cannot be replayed"
# Seeds all below this are taken to come from a short list, or from a counter.
_FEW_SEEDS = 1000


class Seed(NamedTuple):
    """A seed that the user's code gave: its value, which is empty for none, and where and how."""

    value: str
    action: str


@dataclass
class Draws:
    """What one call did. `ends` has the last state of each of the trial's generators that moved.

    `drew` says that it drew from its stream in a way that `ends` may not show.
    """

    seeds: list[Seed] = field(default_factory=list)
    ends: dict[str, Hashable] = field(default_factory=dict)
    drew: bool = False


class Judgement(NamedTuple):
    """`fixed` is the cause, if a fixed seed is all that the trials draw from."""

    warnings: list[str]
    stream_unused: bool
    fixed: str | None


def judge(calls: Sequence[Draws], in_r: bool, same_arguments: bool) -> Judgement:
    """What one or two calls on different streams show."""
    first, last, paired = calls[0], calls[-1], len(calls) > 1
    reset = {name for name, end in first.ends.items() if paired and last.ends.get(name) == end}
    # With the same arguments, judge the last call alone: it may be reusing the first call's data.
    judged = [last] if same_arguments else calls
    used = any(call.drew or call.ends.keys() - reset for call in judged)
    ones, others = ([seed for seed in call.seeds if seed.value] for call in (first, last))
    if used:
        same = [one for one, other in zip(ones, others, strict=False) if paired and one == other]
    else:
        same = [one for one in ones if one in others]
    advice = "R is seeded for each trial: remove the seed." if in_r else "Draw from rng."
    warnings, fixed = [], None
    if same:
        cause = f"{same[0].action} in every trial. {advice}"
        warnings.append(
            f"{REPEATED}: {cause} Make what should be fixed once, outside the function."
        )
        fixed = cause if not used and set(first.seeds) == set(last.seeds) == set(same) else None
    elif reset and used:
        warnings.append(f"{REPEATED}: every trial resets {min(reset)} to the same state. {advice}")
    elif paired and _are_few(ones, others, used):
        warnings.append(f"{REPEATED}: their seeds come from a short list or a counter. {advice}")
    elif all(len({seed.value for seed in each}) < len(each) for each in (ones, others)):
        warnings.append(
            f"{FINDING}Each trial uses one seed twice, so two of its parts, such as the arms, get "
            "the same draws. Draw a new seed for each part."
        )
    if unseeded := [seed for seed in first.seeds if not seed.value and seed in last.seeds]:
        warnings.append(f"{UNSEEDED}: {unseeded[0].action}. {advice}")
    return Judgement(warnings, not used, fixed)


def _are_few(ones: list[Seed], others: list[Seed], used: bool) -> bool:
    if not ones or not others or not all(seed.value.isdigit() for seed in ones + others):
        return False
    seeds = [int(seed.value) for seed in ones + others]
    return max(seeds) - (0 if used else min(seeds)) < _FEW_SEEDS


class Watcher:
    """Makes one call of a Python simulator, and adds what it drew to `calls`."""

    def __init__(
        self,
        calls: list[Draws],
        function: Callable[..., Any],
        rng: np.random.Generator,
        generators: Sequence[Any],
    ) -> None:
        self._calls, self._rng, self._generators = calls, rng, generators
        self._package = str(getattr(function, "__module__", None)).partition(".")[0]
        self._draws = Draws()
        self._before = self._states()
        self._reseeded = False
        self._made_at: tuple[int, int] | None = None

    def __call__(self, call: Callable[[], Any]) -> Any:
        with self._hooks():
            result = call()
        self._draws.ends = self._moved()
        self._calls.append(self._draws)
        return result

    def _states(self) -> dict[str, Hashable]:
        spawned = getattr(self._rng.bit_generator.seed_seq, "n_children_spawned", 0)
        states: dict[str, Hashable] = {
            "rng": (_state(self._rng), spawned),
            "np.random": _hashable(np.random.get_state(legacy=False)),
            "random": hash(random.getstate()),
        }
        for place, generator in enumerate(self._generators, 1):
            states[f"its own generator number {place}"] = _state(generator)
        if numba := sys.modules.get("numba._helperlib"):
            states["Numba's np.random"] = _hashable(
                numba.rnd_get_state(numba.rnd_get_np_state_ptr())
            )
            states["Numba's random"] = _hashable(numba.rnd_get_state(numba.rnd_get_py_state_ptr()))
        return states

    def _moved(self) -> dict[str, Hashable]:
        return {k: state for k, state in self._states().items() if state != self._before.get(k)}

    @contextmanager
    def _hooks(self) -> Iterator[None]:
        """Be told of each seeding.

        NumPy's classes are compiled, but they look up a few names in their modules as they seed.
        Should a release stop doing so, the generators' states still tell.
        """
        modern, legacy = np.random.bit_generator, sys.modules[np.random.MT19937.__module__]
        with ExitStack() as stack:
            for owner, name, wrap in (
                (modern, "ISeedSequence", lambda real: _Checked(real, self._new_generator)),
                (modern, "randbits", lambda real: _with_hook(real, self._system_entropy)),
                (legacy, "operator", lambda _: _Indexed(self._legacy_seed)),
                (random, "seed", lambda real: _with_hook(real, self._reseed)),
                (random.Random, "seed", lambda real: _with_hook(real, self._python_generator)),
                (
                    sys.modules.get("torch"),
                    "manual_seed",
                    lambda real: _with_hook(real, self._torch),
                ),
            ):
                if (real := getattr(owner, name, None)) is not None:
                    stack.callback(setattr, owner, name, real)
                    setattr(owner, name, wrap(real))
            yield

    def _new_generator(self, seed: Any) -> None:
        if seed is not None:
            self._note(seed, "starts a generator from the seed {}")

    def _python_generator(self, generator: Any, a: Any = None, version: int = 2) -> None:
        self._note(a, "starts a generator from the seed {}")

    def _torch(self, seed: Any) -> None:
        self._note(seed, "calls manual_seed({})")

    def _system_entropy(self, bits: int) -> None:
        frame = _caller()
        # Copies, such as those of jumped(), start from the system's entropy and are then set.
        if "jumped" not in frame.f_code.co_names:
            self._note(None, "")
        self._made_at = (id(frame), frame.f_lasti)

    def _legacy_seed(self, seed: Any) -> None:
        frame = _caller()
        made_at, self._made_at = self._made_at, None
        if made_at != (id(frame), frame.f_lasti):
            return self._reseed(seed)
        # RandomState(seed) too starts from the system's entropy.
        if self._is_users(frame) and self._draws.seeds:
            self._draws.seeds.pop()
        self._new_generator(seed)

    def _reseed(self, a: Any = None, version: int = 2) -> None:
        if not self._reseeded:
            self._draws.drew, self._reseeded = bool(self._moved()), True
        self._note(a, "calls seed({})")

    def _note(self, seed: Any, action: str) -> None:
        """Record `seed`, if it is the user's and not a library's own."""
        frame: FrameType | None = _caller()
        library = None
        while frame and not self._is_users(frame):
            if (
                frame.f_globals.get("__name__") == __name__
                or "importlib" in frame.f_code.co_filename
            ):
                return
            library, frame = frame, frame.f_back
        if frame is None or (library and not _was_given(library, seed)):
            return
        value = _text(seed)
        action = action.format(value[:40]) if value else "starts a generator with no seed"
        where = f"{Path(frame.f_code.co_filename).name}, line {frame.f_lineno}"
        self._draws.seeds.append(Seed(value, f"{where} {action}"))

    def _is_users(self, frame: FrameType) -> bool:
        module = frame.f_globals.get("__name__")
        package = str(module).partition(".")[0]
        is_own = package == self._package and package not in ("trialfront", "functools")
        return "<frozen " not in frame.f_code.co_filename and (is_own or is_local(module))


class _Checked:
    """Stands in for a class, and tells of each value that is checked against it."""

    def __init__(self, real: type, tell: Callable[[Any], None]) -> None:
        self._real, self._tell = real, tell

    def __instancecheck__(self, value: Any) -> bool:
        self._tell(value)
        return isinstance(value, self._real)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)


class _Indexed:
    """Stands in for the module `operator`, and tells of each value given to `index`."""

    def __init__(self, tell: Callable[[Any], None]) -> None:
        self.index = _with_hook(operator.index, tell)

    def __getattr__(self, name: str) -> Any:
        return getattr(operator, name)


def _with_hook(function: Callable[..., Any], tell: Callable[..., None]) -> Callable[..., Any]:
    def wrapper(*arguments: Any, **keywords: Any) -> Any:
        tell(*arguments, **keywords)
        return function(*arguments, **keywords)

    return wrapper


def _caller() -> FrameType:
    """The innermost frame outside this module."""
    frame = sys._getframe()
    while frame.f_back and frame.f_globals is globals():
        frame = frame.f_back
    return frame


def _was_given(library: FrameType, seed: Any) -> bool:
    """Whether the library function that the user's code called has `seed` among its values."""
    if not isinstance(seed, int | np.integer | str):
        return False
    for value in library.f_locals.values():
        parts = (
            value.values() if type(value) is dict else value if type(value) is tuple else [value]
        )
        if any(type(part) is type(seed) and part == seed for part in parts):
            return True
    return False


def _text(seed: Any) -> str:
    if isinstance(seed, np.random.SeedSequence):
        return _text(seed.entropy) + (str(seed.spawn_key) if seed.spawn_key else "")
    return "" if seed is None else str(seed.tolist() if hasattr(seed, "tolist") else seed)


def _state(generator: Any) -> Hashable:
    if isinstance(generator, np.random.Generator):
        return _hashable(generator.bit_generator.state)
    if isinstance(generator, np.random.RandomState):
        return _hashable(generator.get_state(legacy=False))
    return None if isinstance(generator, random.SystemRandom) else hash(generator.getstate())


def _hashable(state: Any) -> Hashable:
    if isinstance(state, Mapping | tuple):
        return tuple(map(_hashable, state.values() if isinstance(state, Mapping) else state))
    if isinstance(state, list):
        return tuple(state)
    return state.tobytes() if isinstance(state, np.ndarray) else str(state)
