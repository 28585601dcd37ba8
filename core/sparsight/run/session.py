"""What a solver sees of a run.

A solver is a generator. It never calls the oracle: it gets values with `yield from session.ask(...)`,
one round per call, and returns an `Outcome`. All its randomness comes from `session.rng`, so a run is
a function of its seed and the answers.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeVar

import numpy as np

from sparsight.arrays import Array
from sparsight.errors import BudgetError
from sparsight.numerics.precision import rounding_error
from sparsight.run.allowance import Allowance
from sparsight.run.answers import Answers, Repeat, as_repeat
from sparsight.run.facts import Facts
from sparsight.space.domain import Domain
from sparsight.space.merging import KeyTable
from sparsight.space.patterns import Pattern, Points
from sparsight.spectrum.document import (
    CurvePoint,
    NoiseEstimate,
    ShapleyEstimate,
    Stage,
    StopReason,
    Validation,
)
from sparsight.spectrum.spectra import Spectrum

T = TypeVar("T")
Query = Pattern | Repeat
Asking = Generator[Sequence[Repeat], list[Array], T]
"""A step of a solver that may ask for values, and ends with a `T`."""

VALIDATION_POINTS = 96
"""The usual reserve. If all agree, a spectrum is wrong on at most about 3% of points, with 95% confidence.
Halving that share takes twice the points."""


@dataclass(frozen=True, eq=False)
class Check:
    """Fresh points set against one spectrum. See `sparsight.run.validation`."""

    spectrum: Spectrum
    truth: Array
    """The oracle's answers. The first `uniform` of them are at uniform points."""
    errors: Array
    uniform: int
    tolerance: float
    exact: bool
    """The spectrum reproduces these and all earlier answers, and enough were checked to say so."""
    exhaustive: bool = False
    coverage: str | None = None
    """Which rare gates these points would have shown, in plain words."""
    rows: Array | None = None
    """The fresh points, in the order of `truth`. None if the check is exhaustive."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """A solver's last word. Only the driver calls a result exact, and it does so wherever that holds."""

    spectrum: Spectrum
    stop_reason: StopReason
    message: str = ""
    """A fixed design's own account of why it stopped and what to change. Otherwise `facts` give that."""
    status: Literal["approximate", "incomplete"] = "approximate"
    """The status if the result is not exact."""
    note: str = ""
    """What the message ends with, exact or not."""
    check: Check | None = None
    """A validation of this very spectrum, if the solver has made one. If not, the driver makes it."""
    noise: NoiseEstimate | None = None
    curve: Sequence[CurvePoint] = ()
    details: dict[str, Any] = field(default_factory=dict)
    facts: Facts = field(default_factory=Facts)
    shapley: ShapleyEstimate | None = None


@dataclass(frozen=True, eq=False)
class Offer:
    """A solver's best spectrum so far. See `sparsight.run.interim`."""

    best: Spectrum | Callable[[], Spectrum]
    queries: int
    """The answers that the solver had when it made the offer."""
    score: Validation | None = None
    """How it does on answers that the solver has and kept out of the fit."""

    def spectrum(self) -> Spectrum:
        return self.best if isinstance(self.best, Spectrum) else self.best()


class Session:
    """The domain, the randomness and the accounts of one run."""

    def __init__(self, domain: Domain, allowance: Allowance, seed: int, notify: Callable[[], None]) -> None:
        self.domain = domain
        self._allowance = allowance
        self.seed = seed
        self.rng, self._fresh_rng = np.random.default_rng(seed).spawn(2)
        self.reserve = min(VALIDATION_POINTS, max(self.budget // 8, min(self.budget // 2, 16)))
        """Queries held back for the final validation. A solver may change it."""
        self.answers = Answers(domain)
        self.rounds = 0
        self.terms = 0
        self.stage = "start"
        self.offer: Offer | None = None
        self._notify = notify
        self._stages: list[Stage] = []

    @property
    def allowance(self) -> Allowance:
        return self._allowance

    @property
    def budget(self) -> int:
        """The most queries in all."""
        return self._allowance.queries

    @property
    def target_r2(self) -> float | None:
        return self._allowance.target_r2

    @property
    def rounds_left(self) -> float:
        """The rounds that may still come before the one that validation takes."""
        return self._allowance.rounds - self.rounds - 1

    @contextmanager
    def limited(self, *, queries: float = math.inf, rounds: float = math.inf) -> Iterator[None]:
        """A smaller allowance for a while. Both numbers are totals of the run, validation included."""
        whole = self._allowance
        most = int(min(whole.queries, max(queries, self.queries)))
        self._allowance = replace(whole, queries=most, rounds=min(whole.rounds, rounds))
        try:
            yield
        finally:
            self._allowance = whole

    @property
    def queries(self) -> int:
        return len(self.answers.table)

    @property
    def remaining(self) -> int:
        """The queries that may still be spent before validation."""
        return max(0, self.budget - self.queries - self.reserve)

    @property
    def unasked(self) -> int:
        """The points of the domain that have no answer yet."""
        return self.domain.size - self.answers.distinct

    @property
    def affords_all(self) -> bool:
        """Whether the budget covers every point that is left. Asking them all needs no validation."""
        return self.unasked <= self.budget - self.queries

    def cost(self, *queries: Query) -> int:
        """What asking would add to the count. Points already answered, and duplicates, are free."""
        new = KeyTable()
        for query in queries:
            keys = as_repeat(query).keys()
            new.add(keys[self.answers.table.find(keys) < 0])
        return len(new)

    def affords(self, *queries: Query) -> bool:
        """Whether asking would leave the reserve for validation, or need none by asking every point."""
        repeats = [as_repeat(query) for query in queries]
        if sum(repeat.pattern.size for repeat in repeats) <= self.remaining:
            return True
        if any(repeat.pattern.size > 64 * self.budget for repeat in repeats):
            return False
        if self.affords_all and not any(repeat.draw for repeat in repeats):
            return True
        return self.cost(*queries) <= self.remaining

    def require(self, design: str, *queries: Query) -> None:
        """Refuse, before anything is spent, a fixed design that the budget cannot pay for."""
        if not self.affords(*queries):
            size = sum(as_repeat(query).pattern.size for query in queries)
            self.refuse(design, self.cost(*queries) if size < 1 << 24 else size)

    def refuse(self, design: str, cost: int) -> None:
        """Raise the error for a design of `cost` queries. For designs too large to build."""
        spent = f", of which {self.queries:,} are spent" if self.queries else ""
        needed = self.queries + cost + (VALIDATION_POINTS if cost < self.domain.size else 0)
        raise BudgetError(
            f"{design} needs {cost:,} queries before validation, and the budget is {self.budget:,}{spent}. "
            f"Raise the budget to {needed:,}, or use method 'auto'."
        )

    def ask(self, *queries: Query) -> Asking[list[Array]]:
        """One round: the values of each query, in its order of points. Skipped failures are NaN."""
        return (yield [as_repeat(query) for query in queries])

    def fresh_points(self, count: int) -> Points:
        """Up to `count` distinct uniform points that have no answer yet."""
        domain, table = self.domain, self.answers.table
        count = min(count, self.unasked)
        if domain.size <= 4 * (self.queries + count):
            free = np.flatnonzero(table.find(np.arange(domain.size, dtype=np.uint64)) < 0)
            return Points(domain, domain.rows_at(self._fresh_rng.permutation(free)[:count]))
        rows = domain.random_rows(self._fresh_rng, 0)
        while len(rows) < count:
            rows = self.only_fresh(np.concatenate([rows, domain.random_rows(self._fresh_rng, count)]))
        return Points(domain, rows[:count])

    def only_fresh(self, rows: Array) -> Array:
        """The distinct rows that have no answer yet, in order."""
        keys = self.domain.keys(rows)
        return rows[KeyTable().add(keys)[1] & (self.answers.table.find(keys) < 0)]

    def samples(self) -> list[tuple[Pattern, Array]]:
        """The answers so far, with repeats and without failed points, as patterns with their values."""
        return [(query.pattern, self.answers.values[slots]) for query, slots in self.answers.batches]

    def rounding_error(self) -> float:
        """The standard deviation that rounding may have given one answer, judged from all so far."""
        return rounding_error(self.answers.all_values())

    def report(
        self,
        stage: str | None = None,
        *,
        terms: int | None = None,
        best: Spectrum | Callable[[], Spectrum] | None = None,
    ) -> None:
        """Enter a stage, or tell what has been found. Call it often: a cancelled run stops here.

        `best` is the best spectrum so far, or a function that makes it. That may be called now, later or
        never, so it must change nothing, draw no random number and not report.
        """
        if best is not None:
            self.offer = Offer(best, self.queries)
        if stage is not None and stage != self.stage:
            self._stages = self.stages()
            self.stage = stage
        if terms is not None:
            self.terms = terms
        self._notify()

    def count_terms(self, spectrum: Spectrum) -> None:
        """Where there are gates the solver's own count stands, since their terms may be too many to list."""
        if not len(spectrum.gates):
            self.terms = len(spectrum)

    def stages(self) -> list[Stage]:
        """The stages so far. One that neither cost nor found anything is left out."""
        queries = self.queries - sum(stage.queries for stage in self._stages)
        rounds = self.rounds - sum(stage.rounds for stage in self._stages)
        if not (queries or rounds) and self.terms == (self._stages[-1].terms if self._stages else 0):
            return self._stages
        return [*self._stages, Stage(name=self.stage, queries=queries, rounds=rounds, terms=self.terms)]


Solver = Asking[Outcome]


@dataclass(frozen=True)
class Task:
    """What a driver runs."""

    method: dict[str, Any]
    """The method's name and options, as a result and a ledger record them."""
    solve: Callable[[Session], Solver]
    allowance: Allowance
