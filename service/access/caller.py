"""Who is asking, and the checks that every operation shares."""

import sys
from dataclasses import dataclass
from typing import Any, TypeVar, get_args

from pydantic import BaseModel

from ...core.documents import require_shallow
from ...core.errors import InputError
from ...core.models import validate
from ..errors import ForbiddenError
from ..queue.dispatcher import Dispatcher
from ..records import Role, Token
from ..settings import Settings
from ..store.database import Database

ModelT = TypeVar("ModelT", bound=BaseModel)

_ROLES: tuple[Role, ...] = get_args(Role)  # each may do all that those before it may


@dataclass(frozen=True)
class Caller:
    """A token, with the parts of the service that act for it."""

    token: Token
    database: Database
    settings: Settings
    queue: Dispatcher

    @property
    def team(self) -> str:
        return self.token.team

    def may(self, role: Role) -> bool:
        """Whether the token has `role` or a greater one."""
        return _ROLES.index(self.token.role) >= _ROLES.index(role)

    def require(self, role: Role, action: str) -> None:
        if not self.may(role):
            raise ForbiddenError(
                f"A token needs the role {role} to {action}, and this one has {self.token.role}."
            )

    def read(self, model: type[ModelT], document: Any) -> ModelT:
        """Build `model` from a document that came from outside."""
        self.check(document)
        return validate(model, document)

    def check(self, document: Any) -> None:
        """Refuse what JSON can say but no model, formula or database could take."""
        require_shallow(document, self.settings.max_nesting)
        pending: list[tuple[tuple[Any, ...], Any]] = [((), document)]
        while pending:
            path, value = pending.pop()
            problem = None
            if isinstance(value, dict):
                pending += [(path, key) for key in value]
                pending += [((*path, key), part) for key, part in value.items() if _is_text(key)]
            elif isinstance(value, list):
                pending += [((*path, index), part) for index, part in enumerate(value)]
            elif isinstance(value, str) and not _is_text(value):
                problem = "holds half of a surrogate pair, which is not text."
            elif isinstance(value, int | float) and not abs(value) <= sys.float_info.max:
                problem = "should be a finite number."
            if problem:
                raise InputError(problem, ".".join(map(str, path))[:200] or "body")


def _is_text(value: str) -> bool:
    try:
        value.encode()
    except UnicodeEncodeError:
        return False
    return True
