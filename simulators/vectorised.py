"""Marking a simulator that simulates many trials in one call."""

from collections.abc import Callable
from typing import Any, TypeVar, overload

from ..core.errors import InputError

FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])

DEFAULT_BLOCK = 256
_MARK = "trialfront_block"


@overload
def vectorised(function: FunctionT, /) -> FunctionT: ...
@overload
def vectorised(*, block: int = ...) -> Callable[[FunctionT], FunctionT]: ...
def vectorised(
    function: FunctionT | None = None, /, *, block: int = DEFAULT_BLOCK
) -> FunctionT | Callable[[FunctionT], FunctionT]:
    """Mark a simulator that also takes `trials`, and returns arrays of that length.

    Each call has its own random stream. A parameter that has a prior arrives as an array with one
    value for each trial.

    Args:
        function: The simulator.
        block: The most trials in one call, as in ``@vectorised(block=1000)``.

    Returns:
        The same function, or a decorator if only `block` is given.

    Raises:
        InputError: `block` is not a whole number from 1.

    Example:
        >>> @vectorised
        ... def simulate(rng, trials, *, n, effect):
        ...     return {"success": rng.normal(effect * (n / 2) ** 0.5, 1, trials) > 1.96}
    """
    if isinstance(block, bool) or not isinstance(block, int) or block < 1:
        raise InputError(f"block should be a whole number of trials, 1 or more (got {block!r}).")
    if function is not None and not callable(function):
        raise InputError(f"Name the block size: write @vectorised(block={function!r}).")

    def mark(simulator: FunctionT) -> FunctionT:
        setattr(simulator, _MARK, block)
        return simulator

    return mark if function is None else mark(function)


def block_size(function: Callable[..., Any]) -> int | None:
    """The most trials that `function` takes in a call, or None if it is not vectorised."""
    block: int | None = getattr(function, _MARK, None)
    if block is None and hasattr(function, "func"):  # functools.partial
        return block_size(function.func)
    return block
