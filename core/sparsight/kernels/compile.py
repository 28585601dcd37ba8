"""How kernels are compiled, cached and spread over threads."""

from __future__ import annotations

import hashlib
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

_WORK_PER_THREAD = 1 << 23
"""Elementary steps (some milliseconds) below which starting a thread costs more than it saves."""


@cache
def _sources() -> str:
    """A digest of every kernel's source."""
    files = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


class _CacheOfAllSources(FunctionCache):  # type: ignore[misc]
    """Numba keys a kernel on its own file alone, though its code holds that of callees in other files."""

    def _index_key(self, signature: object, codegen: object) -> tuple[object, ...]:
        return (*super()._index_key(signature, codegen), _sources())


def kernel(function: Function) -> Function:
    """Compile `function` on first use. It releases the GIL, so threads run it side by side."""
    compiled = numba.njit(function, nogil=True, error_model="numpy")
    with suppress(RuntimeError):  # Numba found no folder that it may write its cache to.
        compiled._cache = _CacheOfAllSources(function)
    return cast(Function, compiled)


def in_threads(task: Callable[[int, int], object], count: int, work: float) -> None:
    """Call `task(start, stop)` over `range(count)`, in as many threads as `work` steps pay for.

    Plain threads, unlike Numba's own pool, are safe in a server and across a fork.
    `NUMBA_NUM_THREADS` caps their number.
    """
    threads = min(numba.config.NUMBA_NUM_THREADS, count, int(work // _WORK_PER_THREAD))
    if threads <= 1:
        task(0, count)
        return
    edges = [count * part // threads for part in range(threads + 1)]
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(task, edges[:-1], edges[1:]))


class _CompileListener(event.Listener):  # type: ignore[misc]
    def __init__(self, notify: Callable[[], None]) -> None:
        self._notify = notify
        self._thread = threading.get_ident()

    def on_start(self, _: object) -> None:
        if threading.get_ident() == self._thread:
            self._notify()

    def on_end(self, _: object) -> None:
        pass


@contextmanager
def while_compiling(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` whenever this thread starts to compile a kernel that is not in the cache."""
    with event.install_listener("numba:compile", _CompileListener(notify)):
        yield
