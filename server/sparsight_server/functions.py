"""The Python functions of `--function`. Only a process's own settings can name code."""

from __future__ import annotations

import os
import sys
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from sparsight.arrays import Array
from sparsight.errors import EvaluationError, InputError, OracleError, SparsightError
from sparsight.oracles.oracle import Attempt, Oracle, Watcher, as_attempt, checked_values
from sparsight.space.domain import Domain, make_domain
from sparsight.space.patterns import Pattern, chunk_size
from sparsight_client.http_errors import ConflictError, ServerError
from sparsight_client.models import check_name
from sparsight_client.urls import redact
from sparsight_server.children import Child, ChildDiedError, Spares
from sparsight_server.logs import log, log_context
from sparsight_server.settings import Settings

_SECONDS_TO_LOAD = 3600.0
"""Importing a function may load a model, so it has its own time and not that of a call."""
_DEFAULT_SHARE_OF_MEMORY = 0.75


class StoppingError(ServerError):
    """This process is shutting down. Another one, or the next, can go on."""


class _DiedError(EvaluationError):
    """The function's process ended in the middle of a call."""


def function_targets(settings: Settings) -> dict[str, str]:
    """Each function's MODULE:NAME, by the name of its oracle."""
    if not settings.function and (settings.n is not None or settings.shape is not None):
        raise InputError("--n and --shape describe a function: give --function MODULE:NAME too.")
    targets: dict[str, str] = {}
    for target in settings.function:
        module, _, name = target.rpartition(":")
        if not module or not name:
            raise InputError(f"--function must look like MODULE:NAME, such as model:predict; got {target!r}.")
        if targets.setdefault(check_name("A function's name", name), target) != target:
            raise InputError(f"--function gives two functions the name {name!r}.")
    return targets


class FunctionPool(Oracle):
    """A function in up to `FUNCTION_WORKERS` child processes. Calls from any thread take turns, in order.

    A child that raises is kept. One that dies or passes the time limit is replaced at the next call.
    """

    paced = True

    def __init__(self, target: str, settings: Settings) -> None:
        self._target = target
        self._settings = settings
        self._children = Spares()
        self._turns = ThreadPoolExecutor(settings.function_workers)
        self.parallel, self.time_limit = settings.function_workers, settings.function_timeout
        try:
            child, self._loaded = self._start()
            self._children.put_back(child)
            self.domain = self._checked_domain()
        except BaseException:
            self.close()
            raise
        self.notes = self._loaded.get("notes", ())
        self._call_size = self._loaded.get("batch_size") or chunk_size(self.domain)
        self.batch_size = self.parallel * min(self._call_size, settings.function_batch_size)

    @property
    def closed(self) -> bool:
        return self._children.closed

    def close(self) -> None:
        """Kill the children, even in the middle of a call."""
        self._children.close()
        self._turns.shutdown(wait=False, cancel_futures=True)

    def answer(self, pattern: Pattern, key: str | None = None) -> Array:
        attempt = self.attempt(pattern)
        if attempt.error is not None:
            raise attempt.error
        return checked_values(attempt.values, pattern)

    def attempt(self, pattern: Pattern, key: str | None = None, watcher: Watcher | None = None) -> Attempt:
        """Share the points out among the workers. A call that fails leaves only its own points open."""
        parts = list(pattern.split(min(self._call_size, -(-pattern.size // self.parallel))))
        try:
            calls = [self._turns.submit(self._evaluate, part) for part in parts]
        except RuntimeError:
            return Attempt.unanswered(pattern, _stopping())
        outcomes = [self._outcome(call, part) for call, part in zip(calls, parts, strict=True)]
        values = np.concatenate([each.values for each in outcomes], dtype=self.domain.value_type)
        cause = next((each.cause for each in outcomes if each.cause), "")
        errors = [each.error for each in outcomes if each.error is not None]
        if not errors:
            return Attempt(values, cause)
        still = np.repeat([each.error is not None for each in outcomes], [part.size for part in parts])
        return Attempt(values, cause, still, min(errors, key=lambda each: isinstance(each, EvaluationError)))

    def _outcome(self, call: Future[Attempt], part: Pattern) -> Attempt:
        try:
            return call.result()
        except CancelledError:
            return Attempt.unanswered(part, _stopping())
        except SparsightError as error:
            if self.closed:
                return Attempt.unanswered(part, _stopping())
            trace = "".join(getattr(error, "__notes__", ()))
            with log_context(function=self._target, exception=redact(trace) or None):
                log.error("%s", error)
            return Attempt.unanswered(part, error)

    def _evaluate(self, part: Pattern) -> Attempt:
        try:
            return self._call(part)
        except _DiedError:
            if part.size > 1 or self.closed:
                raise
            # The process may have been killed from outside, so one death does not condemn a point.
            return self._call(part)

    def _call(self, part: Pattern) -> Attempt:
        child, is_oracle = self._child(), "domain" in self._loaded
        order = ("answer", part) if is_oracle else ("evaluate", self.domain.to_points(part.rows()))
        batch = f"on a batch of {part.size:,} point{'s' * (part.size != 1)}"
        try:
            answer, failure = child.call(order, self.time_limit)
        except TimeoutError:
            raise EvaluationError(
                f"The oracle took over {self.time_limit:g} s {batch}, the limit of "
                "SPARSIGHT_FUNCTION_TIMEOUT, so its process was killed."
            ) from None
        except ChildDiedError as ending:
            raise _DiedError(f"The oracle's process {ending} {batch}.") from None
        self._children.put_back(child)
        if failure is None:
            if isinstance(answer, str):
                raise OracleError(f"The oracle must return one number per point; got {answer}.")
            return as_attempt(answer, part)
        summary, trace = failure
        hint = " Its limit is SPARSIGHT_FUNCTION_MEMORY_BYTES." * summary.startswith("raised MemoryError")
        error = EvaluationError(f"The oracle {summary[:1000]} ({batch}).{hint}")
        error.add_note(trace)
        raise error

    def _child(self) -> Child:
        if self.closed:
            raise _stopping()
        if (child := self._children.take()) is None:
            try:
                child, loaded = self._start()
            except InputError as error:
                raise unloadable(error) from None
            if loaded.get("domain") != self._loaded.get("domain") or "not_callable" in loaded:
                child.kill()
                raise ConflictError("The oracle's module has changed since the start. Restart the server.")
        return child

    def _start(self) -> tuple[Child, dict[str, Any]]:
        memory = self._settings.function_memory_bytes or _default_memory()
        try:
            child = self._children.adopt(Child("sparsight_server.function_process", memory_bytes=memory))
            loaded, failure = child.call(("load", self._target, sys.path), _SECONDS_TO_LOAD)
        except (ChildDiedError, OSError) as error:
            cause = f"its process {error}" if isinstance(error, ChildDiedError) else repr(error)
            raise InputError(f"Cannot load --function {self._target}: {cause}.") from None
        if failure is not None:
            child.kill()
            raise InputError(f"Cannot load --function {self._target}: {failure[0].removeprefix('raised ')}")
        return child, loaded

    def _checked_domain(self) -> Domain:
        n, shape, flag = self._settings.n, self._settings.shape, f"--function {self._target}"
        if "not_callable" in self._loaded:
            raise InputError(f"{flag} must be callable; it is a {self._loaded['not_callable']}.")
        if (own := self._loaded.get("domain")) is None:
            if (n is None) == (shape is None):
                raise InputError(f"{flag} needs either --n (its 0/1 variables) or --shape (its grid).")
            return make_domain(n, shape)
        if (n is not None or shape is not None) and (given := make_domain(n, shape)) != own:
            raise InputError(f"{flag} has {own}, but the flags say {given}.")
        return own


def unloadable(cause: InputError) -> ConflictError:
    """What a module says as it fails to load may reveal it, so that goes to the log alone."""
    log.error("%s", cause)
    return ConflictError("The oracle's function cannot be loaded. The log has the cause.")


def _stopping() -> StoppingError:
    return StoppingError("The server is stopping.")


def _default_memory() -> int | None:
    if not hasattr(os, "sysconf"):
        return None
    return int(_DEFAULT_SHARE_OF_MEMORY * os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
