"""The environment of everything that the server starts."""

import re
from collections.abc import Mapping

from ..settings import PREFIX
from ..store.teams import TOKEN_PATTERN

_SECRET_NAME = re.compile(r"TOKEN|SECRET|PASSW(OR)?D|CREDENTIAL|(^|_|API)KEY($|_)", re.IGNORECASE)


def without_secrets(environment: Mapping[str, str]) -> dict[str, str]:
    """`environment` less the service's settings and whatever looks like a secret.

    Ray's own variables stay, since a job's process needs them to join a cluster.
    """

    def is_secret(name: str, value: str) -> bool:
        if name.upper().startswith(PREFIX) or TOKEN_PATTERN.search(value):
            return True
        return not name.startswith("RAY_") and bool(_SECRET_NAME.search(name))

    return {name: value for name, value in environment.items() if not is_secret(name, value)}
