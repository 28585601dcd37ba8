"""Log lines that carry the id of the request or job that they belong to."""

from __future__ import annotations

import json
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

from sparsight_client.urls import is_url, redact
from sparsight_server.settings import Settings

log = logging.getLogger("sparsight")

_context: ContextVar[dict[str, Any] | None] = ContextVar("log_context", default=None)


@contextmanager
def log_context(**fields: Any) -> Iterator[None]:
    """Add fields to every line that this thread or task logs."""
    token = _context.set((_context.get() or {}) | fields)
    try:
        yield
    finally:
        _context.reset(token)


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level, message = record.levelname.lower(), record.getMessage()
        message = redact(message) if is_url(message) else message
        fields = _context.get() or {}
        trace = redact(self.formatException(record.exc_info)) if record.exc_info else ""
        if self._as_json:
            line = {"time": time, "level": level, "logger": record.name, "message": message, **fields}
            return json.dumps(line | ({"exception": trace} if trace else {}))
        details = "".join(f" {name}={value}" for name, value in fields.items() if value is not None)
        return f"{time} {level:<7} {message}{details}\n{trace}".rstrip()


def configure_logs(settings: Settings) -> None:
    """Log to standard error: text on a terminal and JSON elsewhere, unless the settings say which."""
    handler = logging.StreamHandler()
    as_text = settings.log_format == "text" or (settings.log_format is None and sys.stderr.isatty())
    handler.setFormatter(_Formatter(not as_text))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    log.setLevel(settings.log_level.upper())
    # DBOS adds a handler of its own unless it finds one.
    logging.getLogger("dbos").addHandler(logging.NullHandler())
