"""Teams, their tokens, and the sign-ins of browsers. Secrets are stored only as hashes."""

import hashlib
import re
import secrets
import time
from typing import cast, get_args

from sqlmodel import Session, col, delete, select

from ...core.errors import InputError, suggest
from ..errors import NotFoundError
from ..records import Role, Token
from .database import Database
from .rows import moment, moment_or_none, new_id
from .tables import SignInRow, TeamRow, TokenRow

TOKEN_PREFIX = "tf_"
TOKEN_PATTERN = re.compile(TOKEN_PREFIX + "[0-9a-f]{48}")

_VALID = col(TokenRow.revoked_at).is_(None)


def ensure_team(session: Session, name: str) -> None:
    if session.get(TeamRow, name) is None:
        if not (0 < len(name) <= 100 and name.isprintable() and name == name.strip()):
            raise InputError(
                "a team's name has 1 to 100 printable characters, with no space at either end.",
                field="team",
            )
        session.add(TeamRow(name=name))
        session.flush()


def team_names(session: Session) -> list[str]:
    return sorted(session.exec(select(TeamRow.name)))


def create_token(session: Session, team: str, role: str, label: str = "") -> str:
    """A new token's secret, which cannot be recovered later. The team is made if need be."""
    if role not in get_args(Role):
        raise InputError(f"there is no role '{role}'. {suggest(role, get_args(Role))}", "role")
    ensure_team(session, team)
    secret = TOKEN_PREFIX + secrets.token_hex(24)
    session.add(TokenRow(id=new_id(), digest=_digest(secret), team=team, role=role, label=label))
    return secret


def find_token(database: Database, secret: str) -> Token | None:
    """The token with this secret, unless it was revoked."""
    row = database.peek(TokenRow, "digest = ? AND revoked_at IS NULL", _digest(secret))
    return None if row is None else _token(row)


def is_valid(database: Database, token_id: str) -> bool:
    return database.peek(TokenRow, "id = ? AND revoked_at IS NULL", token_id) is not None


def list_tokens(session: Session, team: str | None = None) -> list[Token]:
    rows = session.exec(select(TokenRow).order_by(col(TokenRow.created_at)))
    return [_token(row) for row in rows if team in (None, row.team)]


def revoke_token(session: Session, id_or_secret: str) -> Token:
    named = (col(TokenRow.id) == id_or_secret) | (col(TokenRow.digest) == _digest(id_or_secret))
    row = session.exec(select(TokenRow).where(named)).first()
    if row is None:
        raise NotFoundError("There is no such token. `trialfront token list` shows their ids.")
    row.revoked_at = row.revoked_at or time.time()
    return _token(row)


def create_sign_in(session: Session, token_id: str, seconds: float) -> str:
    """A secret that stands for a token for `seconds`, or until the token is revoked."""
    now, secret = time.time(), secrets.token_urlsafe(32)
    session.exec(delete(SignInRow).where(col(SignInRow.expires_at) < now))
    session.add(SignInRow(digest=_digest(secret), token_id=token_id, expires_at=now + seconds))
    return secret


def find_sign_in(session: Session, secret: str) -> Token | None:
    current = (SignInRow.digest == _digest(secret), SignInRow.expires_at > time.time(), _VALID)
    row = session.exec(select(TokenRow).join(SignInRow).where(*current)).first()
    return None if row is None else _token(row)


def delete_sign_in(session: Session, secret: str) -> None:
    session.exec(delete(SignInRow).where(col(SignInRow.digest) == _digest(secret)))


def _digest(secret: str) -> str:
    # The secrets are long and random, so a slow, salted hash would add nothing.
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _token(row: TokenRow) -> Token:
    return Token(
        id=row.id,
        team=row.team,
        role=cast(Role, row.role),
        label=row.label,
        created_at=moment(row.created_at),
        revoked_at=moment_or_none(row.revoked_at),
    )
