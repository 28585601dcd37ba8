"""An oracle for a function of one point, which tells exactly where it fails."""

from __future__ import annotations

import functools
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from multiprocessing.reduction import ForkingPickler
from typing import Self, SupportsComplex, SupportsFloat

import numpy as np

from sparsight.arrays import Array
from sparsight.checks import whole_number
from sparsight.errors import EvaluationError, InputError, OracleError
from sparsight.oracles.oracle import Attempt, FunctionOracle, Watcher, as_attempt
from sparsight.space.patterns import Pattern

_OnePoint = Callable[[Array], SupportsFloat | SupportsComplex]
_Outcome = Array | EvaluationError
_POINTS_PER_WORKER = 64
_NO_VALUE = np.array(np.nan)


class PointwiseOracle(FunctionOracle):
    """A function of one point, called for each in turn or by a pool of `workers` processes.

    A point is an int64 array with one entry per variable. With a pool, the function must be defined at the
    top level of a module, and a script must keep its work under `if __name__ == "__main__":`. The pool starts
    with the first query, and ends with `close` or a `with` block. Answers reach a ledger about once a second,
    and at least every `batch_size` points: 64 for each worker, unless given.

    >>> PointwiseOracle(lambda x: x[0] - x[2], n=3)(["100", "011"]).tolist()
    [1.0, -1.0]
    """

    def __init__(
        self,
        function: _OnePoint,
        n: int | None = None,
        *,
        shape: Sequence[int] | None = None,
        labels: Iterable[object] | None = None,
        workers: int = 1,
        batch_size: int | None = None,
    ) -> None:
        self.parallel = whole_number("workers", workers, 1)
        if not callable(function):
            raise InputError(f"The function of one point must be callable; got {type(function).__name__}.")
        if batch_size is None:
            batch_size = _POINTS_PER_WORKER * self.parallel
        super().__init__(self._each, n, shape=shape, labels=labels, batch_size=batch_size)
        self._one = functools.partial(_outcome_at, function)
        self._pool: ProcessPoolExecutor | None = None
        self._lock = threading.Lock()
        if self.parallel > 1:
            _check_sendable(function)

    def attempt(self, pattern: Pattern, key: str | None = None, watcher: Watcher | None = None) -> Attempt:
        """Without a pool it stops at a point that raises, and as soon as the run is cancelled."""
        values: list[Array] = []
        raised: EvaluationError | None = None
        error: BaseException | None = None
        try:
            for outcome in self._outcomes(self.domain.to_points(pattern.rows())):
                if isinstance(outcome, EvaluationError):
                    raised, outcome = raised or outcome, _NO_VALUE
                values.append(outcome)
                if self.parallel == 1 and (raised or (watcher and watcher.stopping())):
                    break
        except (OracleError, KeyboardInterrupt) as stop:
            error = stop
        done = len(values)
        whole = as_attempt(values + [np.array(0.0)] * (pattern.size - done), pattern)
        whole.values[done:] = np.nan
        still = np.arange(pattern.size) >= done if done < pattern.size else None
        return Attempt(whole.values, str(raised) if raised else whole.cause, still, error, raised)

    def close(self) -> None:
        """End the worker processes. A later query starts new ones."""
        with self._lock:
            pool, self._pool = self._pool, None
        if pool is not None:
            pool.shutdown(cancel_futures=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _each(self, points: Array) -> list[Array]:
        values = []
        for outcome in self._outcomes(points):
            if isinstance(outcome, EvaluationError):
                raise outcome
            values.append(outcome)
        return values

    def _outcomes(self, points: Array) -> Iterator[_Outcome]:
        points = points.astype(np.int64)
        if self.parallel == 1:
            yield from map(self._one, points)
            return
        pool = self._started()
        try:
            yield from pool.map(_in_worker, points, chunksize=max(1, len(points) // (8 * self.parallel)))
        except (BrokenExecutor, BrokenPipeError) as error:
            self.close()
            raise EvaluationError("A worker process died: the function crashed.") from error
        except KeyboardInterrupt:
            for process in list((pool._processes or {}).values()):
                process.kill()
            self.close()
            raise

    def _started(self) -> ProcessPoolExecutor:
        with self._lock:
            if self._pool is None:
                # A fork would copy the locks of Numba's and BLAS's threads in whatever state they are.
                context = multiprocessing.get_context("spawn")
                pool = ProcessPoolExecutor(self.parallel, context, _start_worker, (self._one,))
                try:
                    pool.submit(bool).result()
                except (BrokenExecutor, BrokenPipeError) as error:
                    pool.shutdown()
                    raise OracleError(
                        "A worker process died before its first point, since it could not import the "
                        "function: define it in a module, not a notebook, and keep a script's work under "
                        '`if __name__ == "__main__":`.'
                    ) from error
                self._pool = pool
            return self._pool


_worker_function: Callable[[Array], _Outcome]


def _start_worker(function: Callable[[Array], _Outcome]) -> None:
    """Keep the function in the worker, so that a large model travels once and not with each point."""
    global _worker_function
    _worker_function = function
    # Ctrl-C reaches the whole process group, and the parent decides whether the batch is finished first.
    signal.signal(signal.SIGINT, lambda *_: None)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A parent that a signal ends cannot close its pool."""
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)


def _in_worker(point: Array) -> _Outcome:
    return _worker_function(point)


def _outcome_at(function: _OnePoint, point: Array) -> _Outcome:
    """An exception is returned, so that the other points of a worker's share keep their values."""
    try:
        answer = function(point.copy())
        value = np.asarray(answer)
    except (Exception, SystemExit) as error:
        failure = EvaluationError(f"The function raised {type(error).__name__} at {_shown(point)}: {error}")
        failure.__cause__ = error
        return failure
    if value.size != 1 or answer is None or value.dtype.kind not in "biufcO":
        problem = f"The function must return one number; got {answer!r:.80} at {_shown(point)}."
        if answer is None:
            return EvaluationError(problem)
        raise OracleError(problem)
    return value.reshape(())


def _shown(point: Array) -> str:
    return "point " + np.array2string(point, separator=",", threshold=64, max_line_width=1 << 16)


def _check_sendable(function: _OnePoint) -> None:
    try:
        ForkingPickler.dumps(function)
    except Exception as error:
        raise InputError(
            "With workers above 1, the function must be defined at the top level of a module, so that other "
            f"processes can import it; got {function!r:.80} ({error})."
        ) from error
