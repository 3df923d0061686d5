"""Compiling the loops that NumPy cannot vectorise."""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

import numpy as np

from .trial import Array

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile and cache a function. Numba sees edits to its own file only, so it calls no other."""
    return cast(Function, update_wrapper(_Compiled(function), function))


class _Compiled:
    """Loads Numba at the first call, since describing a trial imports its parts and runs none."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def __call__(self, *arguments: Any) -> Any:
        return self._dispatcher(*arguments)

    @property
    def _numba_type_(self) -> Any:
        """How Numba takes an object that other compiled code calls."""
        return self._dispatcher._numba_type_

    @cached_property
    def _dispatcher(self) -> Any:
        from numba import njit

        try:
            return njit(cache=True, error_model="numpy")(self._function)
        except RuntimeError:  # there is no folder to write the cache to
            return njit(error_model="numpy")(self._function)


def laid_out(values: Any, shape: int | tuple[int, ...], kind: type = float) -> Array:
    """A fresh array in C order, so that a compiled function needs only one compilation."""
    return np.array(np.broadcast_to(values, shape), dtype=kind, order="C")
