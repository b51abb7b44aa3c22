"""The SOPWATCH_* settings."""

import os
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, IPvAnyNetwork, SecretStr, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

MB = 1 << 20


def running_as_root() -> bool:
    return hasattr(os, "geteuid") and os.geteuid() == 0


def _default_data_dir() -> Path:
    if running_as_root():
        return Path("/var/lib/sopwatch")
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "sopwatch"


class Settings(BaseSettings):
    """Each is described in docs/operations.md."""

    model_config = SettingsConfigDict(env_prefix="SOPWATCH_", env_ignore_empty=True)

    database_url: SecretStr | None = None
    redis_url: SecretStr | None = None
    data_dir: Path = Field(default_factory=_default_data_dir)
    api_key: SecretStr | None = None
    public_url: str | None = Field(None, pattern=r"^https?://\S+$")
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    webhook_allow: Annotated[list[IPvAnyNetwork], NoDecode] = []
    webhook_timeout: float = Field(10, gt=0, le=60)
    retention_days: float = Field(90, gt=0, le=36_500)
    journal_bytes: int = Field(1024 * MB, gt=0)
    idempotency_keys: int = Field(10_000, ge=100)

    max_request_bytes: int = Field(256 * MB, gt=0)
    max_cells: int = Field(100_000_000, ge=4)
    max_frames: int = Field(10_000, gt=0)
    max_decoded_bytes: int = Field(1024 * MB, gt=0)
    max_nesting: int = Field(4, ge=0)
    max_study_cells: float = Field(1e12, gt=0)
    max_requests: int = Field(512, gt=0)
    request_timeout: float = Field(30, gt=0)
    decode_timeout: float = Field(60, gt=0)

    @field_validator("webhook_allow", mode="before")
    @classmethod
    def _split_at_commas(cls, value: Any) -> Any:
        if isinstance(value, str):
            return [part.strip() for part in value.split(",") if part.strip()]
        return value

    @field_validator("database_url")
    @classmethod
    def _is_postgresql(cls, value: SecretStr | None) -> SecretStr | None:
        if value is None:
            return None
        scheme, found, rest = value.get_secret_value().partition("://")
        if not found or scheme.partition("+")[0] not in ("postgresql", "postgres"):
            raise ValueError("must start with postgresql://")
        return SecretStr(f"postgresql://{rest}")

    @field_validator("redis_url")
    @classmethod
    def _is_redis(cls, value: SecretStr | None) -> SecretStr | None:
        if value and not value.get_secret_value().startswith(("redis://", "rediss://", "unix://")):
            raise ValueError("must start with redis://, rediss:// or unix://")
        return value
