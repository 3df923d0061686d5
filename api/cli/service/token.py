"""`trialfront token create`, `list` and `revoke`."""

from datetime import datetime
from typing import Annotated

import typer
from typer import Argument, Option

from .. import lazy
from ..frame.options import SERVICE, AsJson


def register(app: typer.Typer) -> None:
    tokens = typer.Typer(help="Create, list and revoke tokens.", rich_markup_mode=None)
    tokens.command("create")(create)
    tokens.command("list")(list_tokens)
    tokens.command("revoke")(revoke)
    app.add_typer(tokens, name="token", rich_help_panel=SERVICE)


def create(
    team: Annotated[str, Option("--team", metavar="TEAM", help="A new name makes a new team.")],
    role: Annotated[
        str,
        Option(
            "--role",
            metavar="ROLE",
            help="viewer reads; analyst also runs jobs; author also runs code on the server.",
        ),
    ],
    label: Annotated[str, Option(metavar="TEXT", help="Whom or what the token is for.")] = "",
    as_json: AsJson = False,
) -> None:
    """Print a new token. Only its hash is kept, so it cannot be shown again."""
    database = _database()
    with database.write() as session:
        known = lazy.teams.team_names(session)
        secret = lazy.teams.create_token(
            session, team, role, label.encode(errors="replace").decode()
        )
    if team not in known:
        others = f" It sees nothing of the others: {', '.join(known)}." if known else ""
        lazy.remark(f"Made a new team, {team}.{others}")
    if as_json and (token := lazy.teams.find_token(database, secret)):
        lazy.print_json({"token": secret, **token.model_dump(mode="json")})
    else:
        print(secret)


def list_tokens(
    team: Annotated[str | None, Option("--team", metavar="TEAM", help="Only this team's.")] = None,
    as_json: AsJson = False,
) -> None:
    """List tokens by their ids."""
    with _database().read() as session:
        tokens = lazy.teams.list_tokens(session, team)
    if as_json:
        return lazy.print_json({"items": [token.model_dump(mode="json") for token in tokens]})
    rows = [[x.id, x.team, x.role, x.label, _day(x.created_at), _day(x.revoked_at)] for x in tokens]
    table = lazy.Table(
        "tokens", "Tokens", ["id", "team", "role", "label", "created", "revoked"], rows
    )
    lazy.show(
        [table if rows else lazy.Text("There are no tokens. `trialfront token create` makes one.")]
    )


def revoke(
    token: Annotated[str, Argument(metavar="TOKEN", help="A token's id, or the token itself.")],
) -> None:
    """Make a token useless from now on. Jobs that it started go on."""
    with _database().write() as session:
        revoked = lazy.teams.revoke_token(session, token.encode(errors="replace").decode())
    lazy.remark(f"Revoked {revoked.id}, the {revoked.role} token of the team {revoked.team}.")


def _day(time: datetime | None) -> str | None:
    return None if time is None else f"{time.astimezone():%Y-%m-%d}"


def _database() -> "lazy.Database":
    return lazy.Database(lazy.load_settings().home)
