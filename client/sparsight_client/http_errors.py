"""The errors that only a server can cause, and the map between all errors and problem types."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from sparsight.errors import (
    BudgetError,
    EvaluationError,
    FormatError,
    InputError,
    LedgerError,
    OracleError,
    SparsightError,
)
from sparsight.errors import QuotaError as QuotaError


class NotFoundError(InputError):
    """The server has no oracle, job or route of that name."""


class ConflictError(InputError):
    """The name is taken, or the job or oracle is not in a state that allows this."""


class LimitError(InputError):
    """The request is past one of the server's limits. The message names the setting."""


class TooLargeError(LimitError):
    """The body, or the points that it stands for, are too many for one request."""


class QueueFullError(LimitError):
    """Too many jobs are waiting."""


class AccessError(SparsightError):
    """The server does not let this caller do this."""


class BadKeyError(AccessError):
    """The API key is missing, unknown or revoked."""


class RejectedError(EvaluationError):
    """A model's server refused a request: for its form, its size or one point, or by a passing fault."""

    may_pass = True
    status = 0
    reply = ""
    """The server's whole message, which the error's own may shorten."""


class SlowBatchError(EvaluationError):
    """A server that forgets a request took too long over several points. Fewer may be in time."""

    may_pass = True


class ChoiceError(InputError):
    """A model's answer is sound, but `output` does not name one number in it."""


class ServerError(SparsightError):
    """The server cannot be reached, or cannot do its work."""


class UnavailableError(ServerError):
    """The server cannot reach its database. Trying again may succeed."""


class DiskFullError(ServerError):
    """The server's database cannot be written."""


class ProblemType(NamedTuple):
    error: type[SparsightError]
    slug: str
    status: int
    title: str

    @property
    def uri(self) -> str:
        return f"urn:sparsight:{self.slug}"


PROBLEM_TYPES = (
    ProblemType(InputError, "invalid-input", 422, "Invalid input"),
    ProblemType(FormatError, "invalid-file", 422, "Invalid file"),
    ProblemType(BudgetError, "budget-too-small", 422, "Budget too small"),
    ProblemType(NotFoundError, "not-found", 404, "Not found"),
    ProblemType(ConflictError, "conflict", 409, "Conflict"),
    ProblemType(LimitError, "past-limit", 422, "Past a limit"),
    ProblemType(TooLargeError, "too-large", 413, "Request too large"),
    ProblemType(QueueFullError, "queue-full", 429, "Queue full"),
    ProblemType(AccessError, "forbidden", 403, "Forbidden"),
    ProblemType(BadKeyError, "key-required", 401, "API key required"),
    ProblemType(OracleError, "oracle-failed", 424, "The oracle failed"),
    ProblemType(QuotaError, "quota-exceeded", 429, "Quota exceeded"),
    ProblemType(LedgerError, "ledger-unusable", 409, "Ledger unusable"),
    ProblemType(UnavailableError, "unavailable", 503, "Database unavailable"),
    ProblemType(DiskFullError, "disk-full", 507, "Disk full"),
    ProblemType(ServerError, "internal", 500, "Internal error"),
)


def problem_type(error: BaseException) -> ProblemType:
    """The most specific type that covers `error`."""
    known: dict[type, ProblemType] = {kind.error: kind for kind in PROBLEM_TYPES}
    return next((known[base] for base in type(error).__mro__ if base in known), known[ServerError])


@contextmanager
def blaming(field: str | None) -> Iterator[None]:
    """Mark the errors within as ones that this field of the request mends, unless they name another."""
    try:
        yield
    except SparsightError as error:
        error.field = mending_field(error) or field
        raise


def mending_field(error: BaseException) -> str | None:
    """The field that an error was marked with, or else the first option that its message tells to pass.

    The core writes an option as `value_column (--value-column)` or as `missing="mean" (--missing mean)`.
    """
    if field := getattr(error, "field", None):
        return str(field)
    for name, flag in re.findall(r'\b([a-z_]+)(?:="[^"\n]*")? \(--([a-z-]+)', str(error)):
        if name == flag.replace("-", "_"):
            return str(name)
    return "budget" if isinstance(error, BudgetError) else None


def error_class(uri: object) -> type[SparsightError] | None:
    """The error that a problem's `type` stands for, if it is one of Sparsight's."""
    return next((kind.error for kind in PROBLEM_TYPES if kind.uri == uri), None)
