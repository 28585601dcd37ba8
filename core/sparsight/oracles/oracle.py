"""What an oracle is, and the checks on what it answers."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from sparsight.arrays import Array, Flags
from sparsight.checks import whole_number
from sparsight.errors import EvaluationError, InputError, OracleError, SparsightError
from sparsight.space.domain import Cube, Domain, Grid, make_domain
from sparsight.space.patterns import Pattern, Points, chunk_size


@dataclass(frozen=True, eq=False)
class Attempt:
    """What an oracle gives a run for a batch. Each point has a value, has failed, or is still open."""

    values: Array
    """NaN at a point that failed or is open."""
    cause: str = ""
    """A sentence on why the first failed point failed, if more is known than its NaN."""
    open: Flags | None = None
    """The points that are to be asked again, if any."""
    error: BaseException | None = None
    """What kept the open points from their values, if anything did."""
    raised: BaseException | None = None
    """The exception behind `cause`, for its traceback."""
    paused: float = 0.0
    """The seconds that went on waiting to retry, which say nothing of the function's speed."""

    @classmethod
    def unanswered(cls, pattern: Pattern, error: BaseException | None = None) -> Attempt:
        return cls(np.full(pattern.size, np.nan), "", np.ones(pattern.size, dtype=bool), error)

    @property
    def failed(self) -> Flags:
        """For each point, whether the function was tried there and gave no value."""
        missing: Flags = np.isnan(self.values)
        return missing if self.open is None else missing & ~self.open


class Watcher(Protocol):
    """The run that waits for a batch."""

    def retrying(self, reason: str) -> None:
        """Hear that a request is about to be sent again."""

    @property
    def stoppable(self) -> bool:
        """Whether `stopping` can ever be true."""

    def stopping(self) -> bool:
        """Whether the run wants no new work begun."""


class Oracle(ABC):
    """A function that knows its domain. Call it on points, or pass it to `learn`."""

    domain: Domain
    """The points that it takes."""
    batch_size: int | None = None
    """The most points to be given at once. Progress, cancellation and the ledger go batch by batch."""
    source: str | None = None
    """What tells this function from others, such as a URL. A ledger refuses a different one."""
    notes: tuple[str, ...] = ()
    """What the user should know about how this function was read."""
    paced: bool = False
    """Whether it may be slow, so that a run sizes its batches by their measured time."""
    parallel: int = 1
    """The points that it evaluates side by side."""
    time_limit: float = math.inf
    """The seconds after which it gives up on a batch."""
    remembers: bool = False
    """Whether it answers a batch sent again under the same key without evaluating or counting it again."""

    @property
    def n(self) -> int | None:
        """The number of its 0/1 variables. None on a grid."""
        return self.domain.n if isinstance(self.domain, Cube) else None

    @property
    def shape(self) -> tuple[int, ...] | None:
        """The size of each axis of its grid. None for 0/1 variables."""
        return self.domain.shape if isinstance(self.domain, Grid) else None

    @property
    def labels(self) -> tuple[str, ...] | None:
        """The name of each variable or axis, if they have names."""
        return self.domain.labels

    def __call__(self, points: ArrayLike) -> Array:
        """The value at each row of `points`."""
        pattern = Points(self.domain, self.domain.to_rows(points))
        return checked_values(self.answer(pattern), pattern)

    @abstractmethod
    def answer(self, pattern: Pattern, key: str | None = None) -> Array:
        """One value per point of the pattern. `key` is the same when a batch is sent again."""

    def attempt(self, pattern: Pattern, key: str | None = None, watcher: Watcher | None = None) -> Attempt:
        """As `answer`, for a run: where some points fail, the values of the others are not lost."""
        return as_attempt(self.answer(pattern, key), pattern)

    def quota_left(self) -> int | None:
        """The queries that it will still answer, if there is a limit."""
        return None

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.domain}>"


class PointOracle(Oracle):
    """An oracle that can only evaluate listed points. Patterns are expanded a bounded part at a time."""

    def answer(self, pattern: Pattern, key: str | None = None) -> Array:
        parts = pattern.split(self.batch_size or chunk_size(self.domain))
        values = [checked_values(self.evaluate(self.domain.to_points(part.rows())), part) for part in parts]
        return np.concatenate(values) if values else np.zeros(0)

    def attempt(self, pattern: Pattern, key: str | None = None, watcher: Watcher | None = None) -> Attempt:
        if type(self).answer is not PointOracle.answer:
            return super().attempt(pattern, key, watcher)
        return as_attempt(self.evaluate(self.domain.to_points(pattern.rows())), pattern)

    @abstractmethod
    def evaluate(self, points: Array) -> ArrayLike:
        """The values at checked points, in the form that users see."""


class FunctionOracle(PointOracle):
    """A Python function from a batch of points to their values, which knows its domain.

    Args:
        function: As `f` of `learn`.
        n: The number of 0/1 variables.
        shape: The axes of a grid, in place of `n`.
        labels: A name for each variable or axis.
        batch_size: The most points to give the function at once.
    """

    paced = True

    def __init__(
        self,
        function: Callable[[Array], ArrayLike],
        n: int | None = None,
        *,
        shape: Sequence[int] | None = None,
        labels: Iterable[object] | None = None,
        batch_size: int | None = None,
    ) -> None:
        if not callable(function):
            raise InputError(
                f"The function to learn must be callable; got {type(function).__name__}. "
                "For a file use load_oracle, for an array oracles.TableOracle, and for a URL RemoteOracle."
            )
        self.domain = make_domain(n, shape, labels)
        self.batch_size = None if batch_size is None else whole_number("batch_size", batch_size, 1)
        self._function = function

    def evaluate(self, points: Array) -> ArrayLike:
        try:
            return self._function(points)
        except SparsightError:
            raise
        except Exception as error:
            raise EvaluationError(
                f"The oracle raised {type(error).__name__} on a batch of shape {points.shape}: {error}"
            ) from error


def as_oracle(f: object, n: int | None, shape: Sequence[int] | None) -> Oracle:
    """The oracle for what `learn` was given."""
    if callable(f) and hasattr(f, "n_players") and not isinstance(f, Oracle):
        f = _game_oracle(f)
    if isinstance(f, Oracle):
        if (n is not None or shape is not None) and (given := make_domain(n, shape)) != f.domain:
            raise InputError(f"The oracle has {f.domain}, but the call says {given}.")
        return f
    return FunctionOracle(f, n, shape=shape)  # type: ignore[arg-type]


def _game_oracle(game: Any) -> Oracle:
    """A shapiq `Game`, known by its `n_players`. Its rows must be Boolean: games index with them."""
    n = whole_number("The game's n_players", game.n_players, 1)
    lookup = getattr(game, "player_name_lookup", None)
    names = (
        sorted(lookup, key=lookup.__getitem__) if isinstance(lookup, Mapping) and len(lookup) == n else None
    )
    return FunctionOracle(lambda points: game(points.astype(bool)), n, labels=names)


def checked_values(answer: ArrayLike, pattern: Pattern) -> Array:
    """An oracle's answer as finite float64 or complex128, or an error that says what is wrong with it."""
    attempt = as_attempt(answer, pattern)
    if attempt.cause:
        raise EvaluationError(attempt.cause)
    return attempt.values


def point_name(pattern: Pattern, at: int) -> str:
    """One point of a pattern, for a message."""
    point = pattern.domain.to_points(pattern.rows()[at : at + 1])[0].tolist()
    shown = "".join(map(str, point)) if isinstance(pattern.domain, Cube) else str(point)
    return f"point {shown[:80]}{'...' * (len(shown) > 80)}"


def as_attempt(answer: ArrayLike, pattern: Pattern) -> Attempt:
    """An answer for every point of the pattern, in which those without a finite value have failed."""
    values, cause = _numbers(answer, pattern), ""
    finite = np.isfinite(values)
    if not finite.all():
        at = int(np.argmin(finite))
        name = "NaN" if np.isnan(values[at]) else values[at]
        cause = f"The oracle returned {name} at {point_name(pattern, at)}; values must be finite."
        values = np.where(finite, values, np.nan)
    if values.dtype.kind == "c" and isinstance(pattern.domain, Cube):
        if values.imag.any():
            raise OracleError("The oracle returned complex values. With n= they must be real; use shape=.")
        values = values.real.copy()
    return Attempt(values, cause)


def _numbers(answer: ArrayLike, pattern: Pattern) -> Array:
    try:
        values = np.asarray(answer)
        if isinstance(answer, np.ma.MaskedArray):
            values = np.where(answer.mask, np.nan, values)
        if values.dtype.kind == "O" and answer is not None:
            values = values.astype(pattern.domain.value_type)
    except (TypeError, ValueError, OverflowError) as error:
        raise OracleError(f"The oracle must return one number per point: {error}") from error
    if values.dtype.kind not in "biufc":
        raise OracleError(f"The oracle must return one number per point; got {answer!r:.80}.")
    if values.shape not in ((pattern.size,), (pattern.size, 1)):
        raise OracleError(
            f"The oracle was given {pattern.size:,} points and must return as many values; "
            f"got an array of shape {values.shape}."
        )
    return values.reshape(-1).astype(np.complex128 if values.dtype.kind == "c" else np.float64, copy=False)
