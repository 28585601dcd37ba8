"""What a server or a worker can be told, by flag or by `SPARSIGHT_*` variable. See `docs/deployment.md`."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationError
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from sparsight.errors import InputError

PREFIX = "SPARSIGHT_"
MOST_DAYS = 100_000


def _items(value: Any) -> Any:
    """A variable holds a list as JSON, or with commas or spaces between the items."""
    if not isinstance(value, str):
        return value
    return json.loads(value) if value.lstrip().startswith("[") else re.findall(r"[^\s,]+", value)


def _mapping(value: Any) -> Any:
    return json.loads(value) if isinstance(value, str) else value


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share").expanduser() / "sparsight"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix=PREFIX, env_ignore_empty=True, frozen=True, allow_inf_nan=False
    )

    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    data_dir: Path = Field(default_factory=_default_data_dir)
    database_url: str | None = Field(default=None, repr=False)
    database_timeout: float = Field(default=10.0, ge=1)
    admin_key: str | None = Field(default=None, repr=False, min_length=16, pattern=r"^[!-~]+$")

    function: Annotated[list[str], NoDecode, BeforeValidator(_items)] = []
    n: int | None = None
    shape: Annotated[list[int] | None, NoDecode, BeforeValidator(_items)] = None
    function_batch_size: int = Field(default=1024, ge=1)
    function_workers: int = Field(default=1, ge=1, le=1024)
    function_timeout: float = Field(default=3600.0, gt=0, le=10**8)
    function_memory_bytes: int | None = Field(default=None, ge=1 << 26)

    allow_oracle: Annotated[list[str], NoDecode, BeforeValidator(_items)] = Field(default=[], repr=False)
    oracle_keys: Annotated[dict[str, str], NoDecode, BeforeValidator(_mapping)] = Field(
        default={}, repr=False
    )
    oracle_headers: Annotated[dict[str, dict[str, str]], NoDecode, BeforeValidator(_mapping)] = Field(
        default={}, repr=False
    )
    oracle_timeout: float = Field(default=60.0, gt=0)
    oracle_retries: int = Field(default=7, ge=0, le=1000)

    job_slots: int = Field(default=2, ge=0)
    job_attempts: int = Field(default=5, ge=1)
    retention_days: float | None = Field(default=None, gt=0, le=MOST_DAYS)
    worker_timeout: float = Field(default=15.0, ge=1)

    max_body_bytes: int = Field(default=32 << 20, ge=2048)
    max_variables: int = Field(default=16_384, ge=1)
    max_points: int = Field(default=1 << 18, ge=1, le=1 << 30)
    max_work: int = Field(default=1 << 32, ge=1)
    max_budget: int = Field(default=50_000_000, ge=1)
    max_queued_jobs: int = Field(default=256, ge=1)
    key_concurrency: int = Field(default=128, ge=1)
    key_rate: float | None = Field(default=None, gt=0)
    analysis_timeout: float = Field(default=120.0, gt=0, le=10**8)
    analysis_memory_bytes: int = Field(default=4 << 30, ge=1 << 26)

    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["json", "text"] | None = None


def load_settings(flags: Mapping[str, Any]) -> Settings:
    """The flags that were given, over the variables. An error never shows a value, which may be a secret."""
    given = {name: value for name, value in flags.items() if value not in (None, [], ())}
    try:
        return Settings(**given)
    except ValidationError as error:
        problem = error.errors()[0]
        name = str(problem["loc"][0])
        origin = f"--{name.replace('_', '-')}" if name in given else PREFIX + name.upper()
        raise InputError(f"{origin}: {problem['msg'].removeprefix('Value error, ')}.") from None
