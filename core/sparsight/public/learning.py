"""The two ways to run a method: `learn` calls the oracle itself, and `Learner` asks you."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing, nullcontext
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from sparsight.arrays import Array
from sparsight.checks import whole_number
from sparsight.errors import InputError
from sparsight.kernels.compile import while_compiling
from sparsight.methods import DEFAULT_BUDGET, MethodLike, parse_method
from sparsight.oracles.oracle import Oracle, as_oracle, checked_values
from sparsight.run.driver import Driver, Progress, Signal
from sparsight.run.ledger import FileLedger, Ledger
from sparsight.run.result import Result
from sparsight.solvers.dispatch import task_for
from sparsight.space.domain import make_domain
from sparsight.space.patterns import Points, chunk_size

LedgerLike = str | os.PathLike[str] | Ledger | None


def learn(
    f: Oracle | Callable[[Array], ArrayLike],
    n: int | None = None,
    *,
    shape: Sequence[int] | None = None,
    method: MethodLike = "auto",
    budget: int = DEFAULT_BUDGET,
    seed: int = 0,
    labels: Iterable[object] | None = None,
    ledger: LedgerLike = None,
    progress: Callable[[Progress], object] | None = None,
    cancel: Signal | None = None,
) -> Result:
    """Recover the sparse spectrum of `f` from few queries, and check it on fresh points.

    Args:
        f: An oracle, or a function from a batch of `m` points to `m` values. With `n`, the points are a
            uint8 array (m, n) of 0 and 1. With `shape`, they are an int64 array (m, len(shape)), and the
            values may be complex.
        n: The number of 0/1 variables, for a Walsh spectrum. An oracle knows its own.
        shape: The axes of a grid, for a Fourier spectrum.
        method: A name, a mapping with "name" and options, or an object from `sparsight.methods`.
        budget: The most queries to spend, validation and a ledger's earlier answers included.
        seed: The same seed and answers give the same run.
        labels: A name for each variable or axis.
        ledger: A file that keeps every answer. Run again with it to resume without paying twice.
        progress: Called with a `Progress` after each batch and each step of the solver.
        cancel: A `threading.Event`. Once it is set, the run raises `CancelledError`.

    >>> result = learn(lambda x: 3.0 * (x[:, 2] ^ x[:, 4]), n=5)
    >>> result.status, result.spectrum.to_dict() == {(): 1.5, (2, 4): -1.5}
    ('exact', True)
    """
    oracle = as_oracle(f, n, shape)
    domain = oracle.domain
    if labels is not None:
        domain = make_domain(oracle.n, oracle.shape, labels, domain.alphabets)
    driver = Driver(
        domain,
        task_for(parse_method(method), whole_number("budget", budget, 1)),
        seed=whole_number("seed", seed, 0),
        batch_size=oracle.batch_size or chunk_size(domain),
        ledger=_as_ledger(ledger),
        source=oracle.source,
        progress=progress,
        cancel=cancel,
    )
    watch = while_compiling(lambda: driver.notify("compiling")) if progress else nullcontext()
    with closing(driver), watch:
        driver.advance()
        while driver.result is None:
            batch = driver.pending[0]
            pattern = batch.query.pattern
            values = oracle.answer(pattern, driver.request_key(batch))
            driver.record(checked_values(values, pattern))
            driver.notify()
            driver.advance()
        return driver.result


class Learner:
    """Ask and tell, for answers that come from a lab, a queue or a person.

    It takes the arguments of `learn` and gives the same result. With a `ledger`, the process may end
    between `ask` and `tell`: a new learner with the same arguments asks the same points.

    >>> learner = Learner(n=4)
    >>> while not learner.done:
    ...     points = learner.ask()
    ...     learner.tell(1.0 - 2.0 * points[:, 3])
    >>> learner.result.spectrum.to_dict()
    {(3,): 1.0}
    """

    def __init__(
        self,
        n: int | None = None,
        *,
        shape: Sequence[int] | None = None,
        method: MethodLike = "auto",
        budget: int = DEFAULT_BUDGET,
        seed: int = 0,
        labels: Iterable[object] | None = None,
        ledger: LedgerLike = None,
    ) -> None:
        self._domain = make_domain(n, shape, labels)
        self._driver = Driver(
            self._domain,
            task_for(parse_method(method), whole_number("budget", budget, 1)),
            seed=whole_number("seed", seed, 0),
            batch_size=chunk_size(self._domain),
            ledger=_as_ledger(ledger),
        )
        self._closed = False
        self._advance()

    @property
    def done(self) -> bool:
        return self._driver.result is not None

    @property
    def result(self) -> Result:
        if self._driver.result is None:
            raise InputError("There is no result yet: call ask and tell until done is true.")
        return self._driver.result

    def ask(self) -> Array:
        """The points of this round, one per row. They stay the same until `tell` takes their values."""
        return self._domain.to_points(self._round().rows())

    def tell(self, values: ArrayLike) -> None:
        """Give one value per point of `ask`, in order. After an error about the values, tell them again."""
        checked = checked_values(values, self._round())
        start = 0
        while self._driver.pending:
            stop = start + len(self._driver.pending[0].slots)
            self._driver.record(checked[start:stop])
            start = stop
        self._advance()

    def close(self) -> None:
        """Release the ledger. A learner that is done has released it already."""
        self._closed = True
        self._driver.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _round(self) -> Points:
        if self._closed:
            raise InputError(f"This learner is {'done' if self.done else 'closed'} and needs no more values.")
        return Points(self._domain, np.concatenate([b.query.pattern.rows() for b in self._driver.pending]))

    def _advance(self) -> None:
        try:
            self._driver.advance()
        finally:
            if not self._driver.pending:
                self.close()


def _as_ledger(ledger: LedgerLike) -> Ledger | None:
    return FileLedger(ledger) if isinstance(ledger, str | os.PathLike) else ledger
