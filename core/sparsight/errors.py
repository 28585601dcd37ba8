"""The one exception tree. Every error that Sparsight raises on purpose is a `SparsightError`."""


class SparsightError(Exception):
    """The root of Sparsight's errors."""

    field: str | None = None
    """In a server's refusal, the field or parameter of the request that mends it, where one does."""


class InputError(SparsightError, ValueError):
    """An argument, option or point breaks a rule. The message gives the rule and the value received."""


class FormatError(InputError):
    """A file cannot be read as the format that it is taken for."""


class BudgetError(InputError):
    """The budget cannot pay for a method's fixed design."""


class OracleError(SparsightError):
    """The oracle raised, could not be reached, or did not give one finite number per point."""


class EvaluationError(OracleError):
    """The function itself failed on a batch, so a part of the batch may succeed."""

    may_pass = False
    """Whether a run goes on, even with `on_failure="raise"`, if every part does succeed."""


class QuotaError(OracleError):
    """The batch would overrun the oracle's or the key's quota. None of it was counted."""


class LedgerError(SparsightError):
    """A ledger cannot be read or written, or belongs to another function."""


class RecoveryError(SparsightError):
    """A sparse transform could not verify its answer."""


class CancelledError(SparsightError):
    """The run was cancelled. Its ledger, if it has one, holds every answer received."""
