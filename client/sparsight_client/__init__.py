"""Query oracles across the network, and drive a Sparsight server."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sparsight_client.http_errors import (
    AccessError,
    ConflictError,
    LimitError,
    NotFoundError,
    QuotaError,
    ServerError,
)

if TYPE_CHECKING:
    from sparsight_client.client import Client
    from sparsight_client.models import (
        CallerInfo,
        Interim,
        Job,
        JobProgress,
        LogEntry,
        OracleInfo,
        OracleLimits,
        Problem,
        Usage,
        UsagePeriod,
    )
    from sparsight_client.remote import RemoteOracle

__all__ = [
    "AccessError",
    "CallerInfo",
    "Client",
    "ConflictError",
    "Interim",
    "Job",
    "JobProgress",
    "LimitError",
    "LogEntry",
    "NotFoundError",
    "OracleInfo",
    "OracleLimits",
    "Problem",
    "QuotaError",
    "RemoteOracle",
    "ServerError",
    "Usage",
    "UsagePeriod",
]

if not TYPE_CHECKING:
    # httpx and NumPy load on first use, so that the command line starts at once.

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'sparsight_client' has no attribute {name!r}")
        home = {"Client": "client", "RemoteOracle": "remote"}.get(name, "models")
        return getattr(import_module(f"sparsight_client.{home}"), name)

    def __dir__() -> list[str]:
        return list(__all__)
