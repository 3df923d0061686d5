"""Compiling the loops that NumPy cannot vectorise."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit

from .trial import Array

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile and cache a function. Numba sees edits to its own file only, so it calls no other."""
    try:
        return cast(Function, njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # there is no folder to write the cache to
        return cast(Function, njit(error_model="numpy")(function))


def laid_out(values: Any, shape: int | tuple[int, ...], kind: type = float) -> Array:
    """A fresh array in C order, so that a compiled function needs only one compilation."""
    return np.array(np.broadcast_to(values, shape), dtype=kind, order="C")
