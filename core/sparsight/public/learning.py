"""The two ways to run a method: `learn` calls the oracle itself, and `Learner` asks you."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from sparsight.arrays import Array
from sparsight.checks import whole_number
from sparsight.errors import InputError, OracleError
from sparsight.methods import DEFAULT_BUDGET, Auto, MethodLike, parse_method
from sparsight.oracles.oracle import Oracle, as_attempt, as_oracle
from sparsight.run.driver import Driver, Progress, Signal
from sparsight.run.ledger import FileLedger, Ledger
from sparsight.run.querying import Order, Querying
from sparsight.run.receipts import Receipts
from sparsight.run.result import Result
from sparsight.solvers.dispatch import task_for
from sparsight.space.domain import Domain, make_domain
from sparsight.space.patterns import Points, chunk_size

OnFailure = Literal["raise", "skip"]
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
    on_failure: OnFailure = "raise",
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
        progress: Called with a `Progress` after each batch and each step of the solver, and once more
            if the run is cancelled or its oracle fails.
        cancel: A `threading.Event`. Once it is set, the run raises `CancelledError`.
        on_failure: What a point does at which `f` raises or gives no finite value. "raise" ends the run with
            `OracleError`, and a resumed run asks that point again. "skip" counts it in `result.failures`,
            never asks it again, and works round it. Either way the ledger keeps the other answers.

    >>> result = learn(lambda x: 3.0 * (x[:, 2] ^ x[:, 4]), n=5)
    >>> result.status, result.spectrum.to_dict() == {(): 1.5, (2, 4): -1.5}
    ('exact', True)
    """
    oracle = as_oracle(f, n, shape)
    domain = oracle.domain
    if labels is not None:
        domain = make_domain(oracle.n, oracle.shape, labels, domain.alphabets)
    order = _order(domain, method, budget, seed, on_failure)
    with closing(Receipts(domain, _as_ledger(ledger), oracle.source)) as receipts:
        return Querying(oracle, order, receipts, progress, cancel).run()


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
        on_failure: OnFailure = "raise",
    ) -> None:
        self._domain = make_domain(n, shape, labels)
        self._order = order = _order(self._domain, method, budget, seed, on_failure)
        self._receipts = Receipts(self._domain, _as_ledger(ledger))
        try:
            self._driver = Driver(**vars(order), batch_size=chunk_size(self._domain), receipts=self._receipts)
        except BaseException:
            self._receipts.close()
            raise
        self._closed = False
        self._advance()

    @property
    def done(self) -> bool:
        """Whether the run has ended, so that `result` is there."""
        return self._driver.result is not None

    @property
    def result(self) -> Result:
        """What the run found, once it is `done`."""
        if self._driver.result is None:
            raise InputError("There is no result yet: call ask and tell until done is true.")
        return self._driver.result

    def ask(self) -> Array:
        """The points of this round, one per row. They stay the same until `tell` takes their values."""
        return self._domain.to_points(self._round().rows())

    def tell(self, values: ArrayLike) -> None:
        """Give one value per point of `ask`, in order. After an error about the values, tell them again.

        NaN or None says that a point failed. Unless failures are skipped, that is such an error, but the
        ledger keeps the other values: a new learner on it asks only the failed points.
        """
        driver, attempt = self._driver, as_attempt(values, self._round())
        if (
            self._order.skip
            and attempt.failed.all()
            and not self._receipts.any_value
            and driver.needs_a_value
        ):
            raise OracleError("Every point so far has failed, so there is nothing to learn from.")
        ends = np.cumsum([len(batch.slots) for batch in driver.pending])
        parts = list(zip(driver.pending, np.split(attempt.values, ends[:-1]), strict=True))
        try:
            if attempt.cause and not self._order.skip:
                raise OracleError(f'{attempt.cause} on_failure="skip" works round points that fail.')
            if attempt.cause:
                driver.check_failures(attempt.cause)
        except OracleError:
            for batch, part in parts:
                self._receipts.add(batch.query, driver.run, part)
            raise
        for _, part in parts:
            driver.record(part)
        self._advance()

    def close(self) -> None:
        """Release the ledger. A learner that is done has released it already."""
        self._closed = True
        self._receipts.close()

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


def _order(domain: Domain, method: MethodLike, budget: int, seed: int, on_failure: OnFailure) -> Order:
    if on_failure not in ("raise", "skip"):
        raise InputError(f'on_failure must be "raise" or "skip"; got {on_failure!r:.80}.')
    chosen = parse_method(method)
    task = task_for(chosen, whole_number("budget", budget, 1))
    fixed = not isinstance(chosen, Auto) and not hasattr(chosen, "solve")
    return Order(domain, task, whole_number("seed", seed, 0), skip=on_failure == "skip", fixed=fixed)


def _as_ledger(ledger: LedgerLike) -> Ledger | None:
    return FileLedger(ledger) if isinstance(ledger, str | os.PathLike) else ledger
