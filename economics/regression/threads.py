"""Keeping linear algebra to one thread.

NumPy, SciPy and torch each bring a pool of threads that spin while idle. A fit alternates between
them on small matrices, so the pools would spend their time in each other's way.
"""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

from threadpoolctl import ThreadpoolController

P = ParamSpec("P")
T = TypeVar("T")


@cache
def _controller() -> Any:
    return ThreadpoolController()  # finding the libraries takes as long as a small fit


def one_thread(function: Callable[P, T]) -> Callable[P, T]:
    @wraps(function)
    def limited(*args: P.args, **kwargs: P.kwargs) -> T:
        with _controller().limit(limits=1, user_api="blas"):
            return function(*args, **kwargs)

    return limited
