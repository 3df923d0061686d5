"""Making sure that every worker runs a simulator with the software that its result will name."""

import pickle

from ..source.packages import python_versions
from ..source.revisions import library, revision
from ..source.simulator import Simulator
from .embedded import RayError

_CODE = "Trialfront's simulation code"
_OF_THE_SEARCH = {"torch", "gpytorch", "botorch"}


def software(simulator: Simulator) -> dict[str, str]:
    """All in this process, beside `simulator` itself, that could shape its trials."""
    found = python_versions(simulator)
    found = {name: version for name, version in found.items() if name not in _OF_THE_SEARCH}
    if simulator.language == "builtin":
        found[simulator.name] = f"revision {revision(simulator.function)}"
    return found | {_CODE: library()[:12]}


class SoftwareCheck:
    """The software of one simulator: this process's, and the first worker's for what it lacks."""

    def __init__(self, simulator: Simulator) -> None:
        self.is_broken = False
        self._name = simulator.name
        self._agreed = {name: (v, "this process") for name, v in software(simulator).items()}
        self._accepted: set[bytes] = set()

    @property
    def has_checked_a_worker(self) -> bool:
        """Whether any worker has been checked."""
        return bool(self._accepted)

    @property
    def versions(self) -> dict[str, str]:
        """The version of each package."""
        return {n: v for n, (v, _) in self._agreed.items() if n not in (_CODE, self._name)}

    def check(self, description: bytes) -> None:
        """Raise `RayError` if a worker that describes itself so has other software."""
        if description in self._accepted:
            return
        host, found = pickle.loads(description)
        differences = []
        for name, version in found.items():
            expected, where = self._agreed.setdefault(name, (version, f"a worker on {host}"))
            if version != expected:
                differences.append(f"{name} is {version} there, and {expected} in {where}")
        if differences:
            self.is_broken = True
            raise RayError(
                f"A worker on {host} has other software, so its trials were not used: "
                f"{'; '.join(differences)}. Install the same versions on every machine, restart "
                "the nodes and any server, and resume."
            )
        self._accepted.add(description)
