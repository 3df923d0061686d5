"""The versions of Python and of the packages that shape a result, and any change in them."""

import platform
import re
from collections.abc import Iterable, Mapping
from functools import cache
from importlib import metadata

from .journal import Journal

SERIES = "versions"
MIXED = "Earlier trials ran with other versions"
_OWN = ("trialfront", "numpy", "scipy", "numba", "torch", "gpytorch", "botorch", "ray")


def versions(others: Iterable[str] = ()) -> dict[str, str]:
    """Those of what Trialfront computes with, of `others`, and of all that `others` require."""
    names, pending = set(_OWN), list(others)
    while pending:
        if (name := pending.pop()) not in names:
            names.add(name)
            pending += _requirements(name)
    found = {name: version_of(name) for name in ("python", *sorted(names))}
    return {name: version for name, version in found.items() if version}


@cache
def version_of(name: str) -> str | None:
    """The version of a package, by the name that it is installed or imported under."""
    if name == "python":
        return platform.python_version()
    distribution = _distribution(name)
    return distribution.version if distribution else None


@cache
def _requirements(name: str) -> list[str]:
    distribution = _distribution(name)
    lines = distribution.requires if distribution else None
    return [re.split(r"[^\w.-]", line)[0] for line in lines or () if "extra" not in line]


def _distribution(name: str) -> metadata.Distribution | None:
    try:
        return metadata.distribution(name)
    except (metadata.PackageNotFoundError, ValueError):
        providers = _providers().get(name)
        return metadata.distribution(providers[0]) if providers else None


_providers = cache(metadata.packages_distributions)


def other_versions(
    earlier: Iterable[tuple[str, str]], now: Mapping[str, str]
) -> dict[str, list[str]]:
    """For each package, those of its `earlier` versions that are not the one it has `now`."""
    found: dict[str, list[str]] = {}
    for name, version in dict.fromkeys(earlier):
        if now.get(name, version) != version:
            found.setdefault(name, []).append(version)
    return found


def describe_changes(others: Mapping[str, list[str]], now: Mapping[str, str]) -> str:
    """Such as "numpy 2.0.1 is now 2.4.6"."""
    return ", ".join(f"{n} {' or '.join(old)} is now {now[n]}" for n, old in others.items())


def mixed_notes(others: Mapping[str, list[str]], now: Mapping[str, str]) -> list[str]:
    """The warning for a result whose trials ran under more than one version, if they did."""
    return [f"{MIXED}: {describe_changes(others, now)}."] if others else []


def discarded_because(others: Mapping[str, list[str]], now: Mapping[str, str]) -> str:
    """Why trials that gave other results when they were run again are set aside."""
    cause = describe_changes(others, now) or "Trialfront has been upgraded"
    return f"the simulator gives other results than it did ({cause})"


def record_versions(journal: Journal, now: Mapping[str, str]) -> None:
    """Keep in `journal` the versions under which its work goes on, unless they are there."""
    entries = journal.read(SERIES)
    latest = {name: v for entry in entries for name, v in entry["versions"].items()}
    if not now.items() <= latest.items():
        journal.append(SERIES, [{"versions": dict(now)}])


def record_restart(journal: Journal, trials: int) -> None:
    """Note that `trials` were set aside, so that only the latest versions shape the result."""
    _, others, now = _read(journal)
    note = f"{trials:,} earlier trials were not reused, because {discarded_because(others, now)}."
    journal.append(SERIES, [{"versions": now, "restart": note}])
    journal.log(note)


def version_notes(journal: Journal) -> list[str]:
    """What the result of the work in `journal` has to say about changes of version."""
    restarts, others, now = _read(journal)
    return restarts + mixed_notes(others, now)


def _read(journal: Journal) -> tuple[list[str], dict[str, list[str]], dict[str, str]]:
    restarts: list[str] = []
    used: list[tuple[str, str]] = []
    for entry in journal.read(SERIES):
        if "restart" in entry:
            restarts.append(entry["restart"])
            used = []
        used += entry["versions"].items()
    return restarts, other_versions(used, dict(used)), dict(used)
