"""Oracles for code that was not written for Sparsight: a function of one point, and a model to explain."""

from __future__ import annotations

import functools
import multiprocessing
import threading
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from multiprocessing.reduction import ForkingPickler
from typing import Any, Self, SupportsComplex, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

from sparsight.arrays import Array, Ints
from sparsight.checks import whole_number
from sparsight.errors import InputError, OracleError
from sparsight.oracles.oracle import FunctionOracle

_OnePoint = Callable[[Array], SupportsFloat | SupportsComplex]
_POINTS_PER_WORKER = 64
_MASKED_BYTES = 1 << 26


class PointwiseOracle(FunctionOracle):
    """A function of one point, called for each in turn or by a pool of `workers` processes.

    A point is an int64 array with one entry per variable. With a pool, the function must be defined at the
    top level of a module, and a script must keep its work under `if __name__ == "__main__":`. The pool starts
    with the first query, and ends with `close` or a `with` block. Answers reach a ledger every `batch_size`
    points: 64 for each worker, unless given.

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
        self._workers = whole_number("workers", workers, 1)
        if not callable(function):
            raise InputError(f"The function of one point must be callable; got {type(function).__name__}.")
        if batch_size is None:
            batch_size = _POINTS_PER_WORKER * self._workers
        super().__init__(self._each, n, shape=shape, labels=labels, batch_size=batch_size)
        self._one = functools.partial(_value_at, function)
        self._pool: ProcessPoolExecutor | None = None
        self._lock = threading.Lock()
        if self._workers > 1:
            _check_sendable(function)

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
        points = points.astype(np.int64)
        if self._workers == 1:
            return list(map(self._one, points))
        chunk = max(1, len(points) // (8 * self._workers))
        try:
            return list(self._started().map(_in_worker, points, chunksize=chunk))
        except (BrokenExecutor, BrokenPipeError) as error:
            self.close()
            raise OracleError(
                "A worker process died. Either the function crashed, or the worker could not import it: "
                "define it in a module, not a notebook, and keep a script's work under "
                '`if __name__ == "__main__":`.'
            ) from error

    def _started(self) -> ProcessPoolExecutor:
        with self._lock:
            if self._pool is None:
                # A fork would copy the locks of Numba's and BLAS's threads in whatever state they are.
                context = multiprocessing.get_context("spawn")
                self._pool = ProcessPoolExecutor(self._workers, context, _start_worker, (self._one,))
            return self._pool


_worker_function: Callable[[Array], Array]


def _start_worker(function: Callable[[Array], Array]) -> None:
    """Keep the function in the worker, so that a large model travels once and not with each point."""
    global _worker_function
    _worker_function = function


def _in_worker(point: Array) -> Array:
    return _worker_function(point)


def _value_at(function: _OnePoint, point: Array) -> Array:
    try:
        answer = function(point.copy())
        value = np.asarray(answer)
    except (Exception, SystemExit) as error:
        raise OracleError(
            f"The function raised {type(error).__name__} at {_shown(point)}: {error}"
        ) from error
    if value.size != 1 or answer is None or value.dtype.kind not in "biufcO":
        raise OracleError(f"The function must return one number; got {answer!r:.80} at {_shown(point)}.")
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


class MaskingOracle(FunctionOracle):
    """A model's output on one input, with the features that a point sets to 0 replaced by a baseline's.

    Args:
        model: From a batch of inputs, an array `(m, *input.shape)`, to `m` outputs.
        input: The input to explain: numbers, tokens or an image.
        baseline: What an absent feature becomes. It is broadcast to the input's shape. With one more
            leading axis it is a set of baselines, and a value is the mean output over them.
        groups: For each entry of the input, the variable that masks it, counted from 0, or -1 to keep it
            always. It is broadcast to the input's shape. By default, each entry is a variable, in C order.
        output: The column to read, if the model gives several outputs for each input.
        labels: A name for each variable.
        batch_size: The most points to put to the model at once, each with all its baselines.

    >>> MaskingOracle(lambda rows: rows.prod(axis=1), [2.0, 5.0], 1.0)(["00", "01", "11"]).tolist()
    [1.0, 5.0, 10.0]
    """

    def __init__(
        self,
        model: Callable[[Any], ArrayLike],
        input: ArrayLike,
        baseline: ArrayLike,
        *,
        groups: ArrayLike | None = None,
        output: int | None = None,
        labels: Iterable[object] | None = None,
        batch_size: int | None = None,
    ) -> None:
        if not callable(model):
            raise InputError(f"model must be callable, such as model.predict; got {type(model).__name__}.")
        self._model = model
        self._input, self._baselines = _input_and_baselines(input, baseline)
        self._groups = _groups(groups, self._input.shape)
        self._output = None if output is None else whole_number("output", output, 0)
        if batch_size is None:
            batch_size = max(1, min(4096, _MASKED_BYTES // self._baselines.nbytes))
        super().__init__(self._masked, int(self._groups.max()) + 1, labels=labels, batch_size=batch_size)

    def _masked(self, points: Array) -> Array:
        present = np.column_stack([points, np.ones(len(points))]).astype(bool)[:, self._groups]
        inputs = np.where(present[:, None], self._input, self._baselines).reshape(-1, *self._input.shape)
        outputs = np.asarray(self._model(inputs))
        if outputs.shape[:1] != (len(inputs),) or outputs.ndim > 2 or outputs.dtype.kind not in "biuf":
            raise OracleError(
                f"The model must return a number, or a row of them, for each of its {len(inputs):,} inputs; "
                f"got {outputs.dtype} of shape {outputs.shape}."
            )
        columns = outputs.reshape(len(inputs), -1)
        count = columns.shape[1]
        if (self._output is None and count != 1) or (self._output or 0) >= count:
            raise OracleError(
                f"The model gives {count} outputs for each input, so output must be from 0 to {count - 1}; "
                f"got {self._output}."
            )
        return columns[:, self._output or 0].reshape(len(points), -1).mean(axis=1, dtype=np.float64)


def _input_and_baselines(input: ArrayLike, baseline: ArrayLike) -> tuple[Array, Array]:
    """Copies of both in one type, the baselines along a first axis."""
    try:
        kept, masked = np.array(input), np.array(baseline)
        plain = isinstance(baseline, int | float)  # A bare 0.0 must not make float32 input float64.
        kind = np.result_type(kept, baseline if plain else masked)
        count = len(masked) if masked.ndim == kept.ndim + 1 else 1
        baselines = np.broadcast_to(np.array(baseline, dtype=kind), (count, *kept.shape))
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"baseline must fit the input's shape and type, or be a set of such: {error}"
        ) from error
    if kept.ndim == 0 or baselines.size == 0:
        raise InputError(
            f"input and baseline must be arrays with entries; got the shape {baselines.shape[1:]}."
        )
    if kind.kind in "US" and kept.dtype.kind not in "US":
        raise InputError(f"baseline must be numbers, as the input is; got {baseline!r:.60}.")
    return kept.astype(kind), baselines


def _groups(groups: ArrayLike | None, shape: tuple[int, ...]) -> Ints:
    if groups is None:
        return np.arange(np.prod(shape)).reshape(shape)
    try:
        array = np.broadcast_to(np.array(groups), shape)
    except ValueError as error:
        raise InputError(f"groups must fit the input's shape {shape}: {error}") from error
    if array.dtype.kind not in "iu" or array.min() < -1 or array.max() < 0:
        raise InputError("groups must hold variables counted from 0, or -1 for entries that are always kept.")
    return array.astype(np.int64)
