"""The versions of Python and of the packages that shape a result."""

import platform
from collections.abc import Iterable
from functools import cache
from importlib import metadata

_OWN = ("trialfront", "numpy", "scipy", "numba", "torch", "gpytorch", "botorch", "ray")


def versions(others: Iterable[str] = ()) -> dict[str, str]:
    """Those of what Trialfront computes with, and of any `others` that are installed."""
    found = {name: version_of(name) for name in ("python", *sorted({*_OWN, *others}))}
    return {name: version for name, version in found.items() if version}


@cache
def version_of(name: str) -> str | None:
    """The version of a package, by the name that it is installed or imported under."""
    if name == "python":
        return platform.python_version()
    try:
        return metadata.version(name)
    except (metadata.PackageNotFoundError, ValueError):
        distributions = metadata.packages_distributions().get(name)
        return metadata.version(distributions[0]) if distributions else None
