"""How the kernels are compiled and cached."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.uint32]  # unsigned, so that Numba need not test for negative indices
Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}
_SOURCES = zlib.crc32(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk."""
    # Numba notices edits to the function's own file only, and names its cache after the function.
    function.__qualname__ += f"_{_SOURCES:08x}"
    try:
        return cast(Function, njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # there is no folder to write the cache to
        return cast(Function, njit(**_OPTIONS)(function))


def kernel(function: Function, **options: Any) -> Function:
    """Compile a function that only compiled code calls, and that allocates nothing."""
    compile_ = njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS, **options)
    return cast(Function, compile_(function))


def summation(function: Function) -> Function:
    """A kernel that may add in any order, which lets it use vector instructions."""
    return kernel(function, fastmath={"reassoc"})


def inlined(function: Function) -> Function:
    """A kernel that is pasted into its callers. Numba optimises a kernel again for each level of
    calls above it, so few levels mean a quick start."""
    return kernel(function, inline="always")
