"""What an oracle is, and the checks on what it answers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sparsight.arrays import Array
from sparsight.checks import whole_number
from sparsight.errors import InputError, OracleError, SparsightError
from sparsight.space.domain import Cube, Domain, Grid, make_domain
from sparsight.space.patterns import Pattern, Points, chunk_size


class Oracle(ABC):
    """A function that knows its domain. Call it on points, or pass it to `learn`."""

    domain: Domain
    batch_size: int | None = None
    """The most points to be given at once. Progress, cancellation and the ledger go batch by batch."""
    source: str | None = None
    """What tells this function from others, such as a URL. A ledger refuses a different one."""
    notes: tuple[str, ...] = ()
    """What the user should know about how this function was read."""

    @property
    def n(self) -> int | None:
        return self.domain.n if isinstance(self.domain, Cube) else None

    @property
    def shape(self) -> tuple[int, ...] | None:
        return self.domain.shape if isinstance(self.domain, Grid) else None

    @property
    def labels(self) -> tuple[str, ...] | None:
        return self.domain.labels

    def __call__(self, points: ArrayLike) -> Array:
        """The value at each row of `points`."""
        pattern = Points(self.domain, self.domain.to_rows(points))
        return checked_values(self.answer(pattern), pattern)

    @abstractmethod
    def answer(self, pattern: Pattern, key: str | None = None) -> Array:
        """One value per point of the pattern. `key` is the same when a batch is sent again."""

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.domain}>"


class PointOracle(Oracle):
    """An oracle that can only evaluate listed points. Patterns are expanded a bounded part at a time."""

    def answer(self, pattern: Pattern, key: str | None = None) -> Array:
        parts = pattern.split(self.batch_size or chunk_size(self.domain))
        values = [checked_values(self.evaluate(self.domain.to_points(part.rows())), part) for part in parts]
        return np.concatenate(values) if values else np.zeros(0)

    @abstractmethod
    def evaluate(self, points: Array) -> ArrayLike:
        """The values at checked points, in the form that users see."""


class FunctionOracle(PointOracle):
    """A Python function from a batch of points to their values, as `learn` describes it."""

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
            raise OracleError(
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
    """An oracle's answer as float64 or complex128, or an error that says what is wrong with it."""
    try:
        values = np.asarray(answer)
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
    values = values.reshape(-1).astype(np.complex128 if values.dtype.kind == "c" else np.float64, copy=False)
    if not np.isfinite(values).all():
        at = int(np.argmin(np.isfinite(values)))
        point = pattern.domain.to_points(pattern.rows()[at : at + 1])[0].tolist()
        shown = "".join(map(str, point)) if isinstance(pattern.domain, Cube) else str(point)
        name = "NaN" if np.isnan(values[at]) else values[at]
        cut = "..." if len(shown) > 80 else ""
        raise OracleError(f"The oracle returned {name} at point {shown[:80]}{cut}; values must be finite.")
    if values.dtype.kind == "c" and isinstance(pattern.domain, Cube):
        if values.imag.any():
            raise OracleError("The oracle returned complex values. With n= they must be real; use shape=.")
        return values.real.copy()
    return values
