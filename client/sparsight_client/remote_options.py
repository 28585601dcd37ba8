"""What a user can say about a remote function, in Python, by flags and in a job's body."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, JsonValue, field_validator

from sparsight.checks import StrictModel
from sparsight.errors import InputError

ProtocolName = Literal["sparsight", "open-inference", "kserve-v1", "mlflow", "umbridge"]

_HEADER_NAME = re.compile(r"[\w!#$%&'*+.^`|~-]{1,200}", re.ASCII)
_HEADER_VALUE = re.compile(r"[\t -~]{0,16384}")
_MOST_HEADERS = 64
_OWN_HEADERS = re.compile(
    r"content-(length|type|encoding)|transfer-encoding|accept-encoding|connection|upgrade|expect|te"
    r"|idempotency-key|sparsight-.*",
    re.IGNORECASE,
)
_CREDENTIALS = re.compile(r"auth|key|token|secret|passw|cookie|credential|signature|session|jwt", re.I)

Text = Annotated[str, Field(pattern=r"^[^\x00-\x1f]+$", max_length=500)]
Size = Annotated[int, Field(ge=1, le=1 << 62)]


def checked_headers(headers: object) -> dict[str, str]:
    """Headers that are safe to send. An error never shows a value, or a name that may be a misplaced one."""
    if not isinstance(headers, Mapping) or len(headers) > _MOST_HEADERS:
        raise InputError(f"headers must map at most {_MOST_HEADERS} names to their values.")
    for name, value in headers.items():
        if not isinstance(name, str) or not _HEADER_NAME.fullmatch(name):
            raise InputError("A header's name must be letters, digits and '-', without spaces or a colon.")
        if not isinstance(value, str) or not _HEADER_VALUE.fullmatch(value.strip()):
            raise InputError(f"The value of the header {name} must be one line of printable ASCII.")
        if _OWN_HEADERS.fullmatch(name):
            raise InputError(f"The header {name} is set by Sparsight, and cannot be given.")
    return {name: value.strip() for name, value in headers.items()}


def holds_credentials(header: str) -> bool:
    """Judged by its name."""
    return _CREDENTIALS.search(header) is not None


class RemoteOptions(StrictModel):
    """How to query a URL. Give only what the URL and its server do not tell."""

    protocol: ProtocolName | None = None
    """By default it is told from the URL."""
    n: Size | None = None
    """The number of 0/1 variables."""
    shape: list[Size] | None = Field(default=None, fail_fast=True)
    """The axes of a grid. The model is sent each point's coordinates."""
    output: Annotated[int, Field(ge=0, le=1 << 31)] | Text | None = None
    """Which of the model's numbers to read: a name, a position from 0, or "NAME:POSITION"."""
    columns: list[Text] | None = Field(default=None, fail_fast=True)
    """For MLflow: the names of the input columns, if the model's signature has them."""
    model: Text | None = None
    """For UM-Bridge: the model, if the server has several."""
    config: dict[str, JsonValue] | None = None
    """For UM-Bridge: the model's settings."""
    headers: Annotated[dict[str, str], BeforeValidator(checked_headers)] = Field(default={}, repr=False)
    """Sent with every request. Their values are never shown."""
    batch_size: Size | None = None
    """The most points in one request."""
    concurrency: Annotated[int, Field(ge=1, le=64)] | None = None
    """The most requests at once."""

    @field_validator("config")
    @classmethod
    def _finite(cls, config: dict[str, JsonValue] | None) -> dict[str, JsonValue] | None:
        json.dumps(config, allow_nan=False)
        return config

    def to_document(self) -> dict[str, Any]:
        """Those that were given, as JSON data."""
        return self.model_dump(mode="json", exclude_defaults=True)

    def identity(self) -> str:
        """What, beside the URL, tells the function from the others of its server."""
        named = [
            f", {name} {value}" for name in ("model", "output") if (value := getattr(self, name)) is not None
        ]
        if self.columns or self.config:
            digest = hashlib.sha256(json.dumps([self.columns, self.config], sort_keys=True).encode())
            named.append(f", settings {digest.hexdigest()[:16]}")
        return "".join(named)
