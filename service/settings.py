"""Settings of the data folder and the server. Each is read from a ``TRIALFRONT_*`` variable."""

from pathlib import Path
from typing import Any, Literal

from pydantic import Field, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from ..core.documents import MAX_NESTING
from ..core.errors import InputError
from ..core.refusals import in_plain_words

PREFIX = "TRIALFRONT_"


class Settings(BaseSettings):
    """What an operator can set; docs/deployment.md says what each means."""

    model_config = SettingsConfigDict(env_prefix=PREFIX, env_ignore_empty=True, frozen=True)

    home: Path = Field(Path("~/.trialfront"), validate_default=True)
    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    trusted_proxies: str = "127.0.0.1"
    log_format: Literal["auto", "json", "text"] = "auto"
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    operators_team: str | None = None

    workers: int | None = Field(None, ge=0)
    ray_address: str | None = None
    concurrent_jobs: int = Field(4, ge=1)
    turn_seconds: float = Field(30, gt=0)
    lease_seconds: float = Field(120, ge=1)
    max_crashes: int = Field(3, ge=1)

    max_body_bytes: int = Field(16 * 2**20, ge=1)
    max_upload_bytes: int = Field(512 * 2**20, ge=1)
    max_nesting: int = Field(MAX_NESTING, ge=1, le=200)
    max_simulations: int = Field(500_000_000, ge=1)
    max_queued_jobs: int = Field(1000, ge=1)

    @field_validator("home")
    @classmethod
    def _absolute(cls, home: Path) -> Path:
        return home.expanduser().resolve()


def load_settings(**given: Any) -> Settings:
    """The settings from the environment, overridden by each of `given` that is not None."""
    try:
        return Settings(**{name: value for name, value in given.items() if value is not None})
    except ValidationError as error:
        problem = error.errors()[0]
        name = str(problem["loc"][0])
        field = name if given.get(name) is not None else PREFIX + name.upper()
        raise InputError(in_plain_words(problem), field=field) from None
