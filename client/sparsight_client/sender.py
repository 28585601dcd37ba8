"""One request's worth of points, and what to make of its refusal.

A model's server gives the same status for a request that is too large, for a point at which the model raises
and for a passing fault. Only further requests tell them apart.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from sparsight.errors import EvaluationError, SparsightError
from sparsight.oracles.oracle import Attempt, Watcher, as_attempt, point_name
from sparsight.space import patterns
from sparsight.space.patterns import Pattern
from sparsight_client.http_errors import RejectedError
from sparsight_client.protocols.foreign import stated_limit
from sparsight_client.protocols.protocol import Protocol
from sparsight_client.transport import Response, Transport

_REQUESTS_ON_A_GUESS = 32
"""A limit that was only guessed is tried again after so many requests, then after four times as many."""
_ALL_RETRIES = 1000


class _AdaptedError(Exception):
    """A refusal has taught the protocol another form of request."""


class Sender:
    """Safe for several threads: a race costs a request at most."""

    def __init__(
        self, transport: Transport, protocol: Protocol, size: int, headers: Mapping[str, str]
    ) -> None:
        self._transport = transport
        self._protocol = protocol
        self._headers = headers
        self._limit = size
        self._guess: int | None = None
        self._guess_lasts = _REQUESTS_ON_A_GUESS
        self._since_guess = 0
        self._largest_answered = 0
        self._fails_at_points = False

    @property
    def size(self) -> int:
        """The most points for one request."""
        return min(self._guess or self._limit, self._limit, self._protocol.max_points)

    def ask(self, part: Pattern, key: str, watcher: Watcher | None) -> Attempt:
        """The attempt holds any error. After a failed point, the points behind it may be left open."""
        guess = self._guess
        if part.size <= self.size:
            try:
                return self._send(part, key, watcher)
            except EvaluationError as error:
                if part.size == 1:
                    self._fails_at_points = True
                    return Attempt(np.full(1, np.nan), f"At {point_name(part, 0)}: {error}", raised=error)
                if watcher is not None and error.may_pass:
                    watcher.retrying(f"{str(error).rstrip('.')}. Its {part.size:,} points go again in parts.")
                if not (isinstance(error, RejectedError) and self._suspect_size(error, part.size)):
                    return Attempt.unanswered(part, error)
            except SparsightError as error:
                return Attempt.unanswered(part, error)
        attempts: list[Attempt] = []
        for at, piece in enumerate(patterns.Points(part.domain, part.rows()).split(self.size)):
            halted = attempts and (attempts[-1].open is not None or attempts[-1].raised is not None)
            attempts.append(Attempt.unanswered(piece) if halted else self.ask(piece, f"{key}.{at}", watcher))
        attempt = joined(attempts)
        if attempt.raised is not None or isinstance(attempt.error, EvaluationError):
            self._guess = guess  # A point was the cause, and not the size.
        return attempt

    def _suspect_size(self, error: RejectedError, size: int) -> bool:
        """Lower the size of requests if it may be the cause."""
        stated = stated_limit(error)
        if stated and stated < size:
            self._limit = stated
        elif error.status == 413:
            self._limit = self._largest_answered if size // 2 < self._largest_answered < size else size // 2
        elif size > self._largest_answered:
            self._guess, self._since_guess = max(self._largest_answered, size // 2), 0
        return self.size < size

    def _send(self, part: Pattern, key: str, watcher: Watcher | None) -> Attempt:
        # With the points in it, a key is never reused for others when the batch size has changed.
        digest = hashlib.sha256(f"{key} ".encode() + patterns.encode(part)).hexdigest()
        request, pauses = self._protocol.request(part), list[float]()

        def heed(error: RejectedError) -> None:
            self._protocol.adapt(error, request)
            if part.size <= self._protocol.max_points and self._protocol.request(part) != request:
                raise _AdaptedError

        def read(response: Response) -> Attempt:
            attempt = as_attempt(self._protocol.values(response, part.size), part)
            if not attempt.cause:
                return attempt
            return replace(attempt, cause=self._protocol.failure_cause(response) or attempt.cause)

        sent = replace(
            request,
            headers={**request.headers, **self._headers, "Idempotency-Key": digest},
            doubts=self._doubts(part, watcher),
            heed=heed,
            divisible=part.size > 1 and watcher is not None and not self._protocol.remembers,
        )
        try:
            attempt = self._transport.call(sent, read, watcher, pauses)
        except _AdaptedError:
            return self._send(part, key, watcher)
        self._note_answer(part.size)
        return replace(attempt, paused=math.fsum(pauses))

    def _doubts(self, part: Pattern, watcher: Watcher | None) -> dict[int, int]:
        """MLflow answers 400 where a model raises, and the others 500. A run retries a batch by its parts."""
        if part.size > 1 and watcher is not None:
            return {}
        if part.size > max(1, self._largest_answered):
            return {500: _ALL_RETRIES}
        # Once a point has failed for good, the next refusal is probably the same, and each try is dear.
        return {400: 1, 500: 1} if self._fails_at_points else {400: 2, 500: _ALL_RETRIES}

    def _note_answer(self, size: int) -> None:
        self._largest_answered = max(self._largest_answered, size)
        self._since_guess += 1
        if self._guess is not None and self._since_guess > self._guess_lasts:
            self._guess, self._guess_lasts = None, 4 * self._guess_lasts


def joined(attempts: Sequence[Attempt]) -> Attempt:
    """The attempts at consecutive parts as one. An error that ends a run comes before one to be narrowed."""
    if len(attempts) <= 1:
        return attempts[0] if attempts else Attempt(np.zeros(0))
    opens = [np.zeros(len(each.values), dtype=bool) if each.open is None else each.open for each in attempts]
    errors = [each.error for each in attempts if each.error is not None]
    errors.sort(key=lambda error: isinstance(error, EvaluationError))
    failed = next((each for each in attempts if each.cause), attempts[0])
    return Attempt(
        np.concatenate([each.values for each in attempts]),
        failed.cause,
        np.concatenate(opens) if any(each.open is not None for each in attempts) else None,
        errors[0] if errors else None,
        failed.raised,
        max(each.paused for each in attempts),
    )
