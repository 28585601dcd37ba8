"""What a running job writes for those who watch it: its progress, and its best spectrum so far."""

from __future__ import annotations

import time
from contextlib import suppress
from typing import Self

from sparsight.run.driver import Progress
from sparsight.run.interim import Rationed
from sparsight.run.result import Result
from sparsight_client.http_errors import ServerError
from sparsight_client.models import Interim, JobProgress
from sparsight_server.store.claims import Claim, ClaimLostError, term_count

_SECONDS_BETWEEN_REPORTS = 0.2
_WRITTEN_AT_ONCE = ("stage", "rounds", "retry")
_COPIED = ("stage", "pending", "rounds", "terms", "failures", "r2", "seconds_left", "retry")
_NOTHING_UNDER_WAY = {"seconds_left": None, "seconds_to_budget": None, "retry": None}


class Reporter:
    """A run's `progress` function. If the run raises, leaving the block saves its last word.

    Progress is written when the stage, the round or a retry changes, and otherwise a few times a second.
    Spectra are large, so the time that saving them takes is rationed.
    """

    def __init__(self, claim: Claim) -> None:
        job = claim.job()
        self._claim = claim
        self._latest: Progress | None = None
        self._written, self._written_at = JobProgress(), 0.0
        self._first_answer: tuple[int, float] | None = None
        self._held = job.queries
        """The answers that cost no time, since the ledger has them."""
        self._ration = Rationed()
        self._saved: Result | None = None
        self._inherited = None if job.interim is None else Interim(**job.interim)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is not None and self._latest is not None:
            with suppress(ClaimLostError, ServerError):
                self._save(self._latest)
                self._claim.report(self._progress(self._latest).model_copy(update=_NOTHING_UNDER_WAY))

    def __call__(self, now: Progress) -> None:
        self._latest, progress = now, self._progress(now)
        moved = any(getattr(progress, name) != getattr(self._written, name) for name in _WRITTEN_AT_ONCE)
        due = time.monotonic() - self._written_at > _SECONDS_BETWEEN_REPORTS
        if moved or (due and progress != self._written):
            self._claim.report(progress)
            self._written, self._written_at = progress, time.monotonic()
        # This call may come from within the compiler, and listing terms may need a kernel too.
        if self._ration.due and now.stage != "compiling":
            self._save(now)

    def _progress(self, now: Progress) -> JobProgress:
        seconds = None
        if self._first_answer is None:
            self._first_answer = (now.queries, time.monotonic()) if now.queries > self._held else None
        elif (bought := now.queries - self._first_answer[0]) > 0:
            seconds = round(
                (now.budget - now.queries) * (time.monotonic() - self._first_answer[1]) / bought, 1
            )
        return JobProgress(**{name: getattr(now, name) for name in _COPIED}, seconds_to_budget=seconds)

    def _save(self, now: Progress) -> None:
        if now.best is None or now.best is self._saved:
            return
        with self._ration:
            interim = Interim(queries=now.best.queries, terms=term_count(now.best), r2=now.r2)
            if self._inherited is None or _catches_up(interim, self._inherited):
                self._claim.keep_interim(now.best, interim)
                self._inherited = None
        self._saved = now.best


def _catches_up(new: Interim, old: Interim) -> bool:
    """A resumed run starts afresh, so for a while the spectrum of the attempt before is the better one."""
    if new.r2 is None or old.r2 is None:
        return new.terms >= old.terms and new.queries >= old.queries
    return new.r2 >= old.r2
