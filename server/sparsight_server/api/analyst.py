"""Analysis of stored results: in threads of its own, and only where the work is bounded."""

from __future__ import annotations

import functools
import json
import math
from collections.abc import Callable
from datetime import datetime
from typing import Annotated

import numpy as np
from anyio import CapacityLimiter, to_thread
from fastapi import Depends, Request, Response

from sparsight.analysis.interaction import Index
from sparsight.run.result import Result
from sparsight.spectrum.spectra import Spectrum, WalshSpectrum
from sparsight_client.http_errors import LimitError
from sparsight_client.models import Job
from sparsight_server.store.job_store import Jobs

MOST_ORDER = 8
_MOST_VALUES = 1_000_000
_MOST_ADDITIONS = 100_000_000
_THREADS = 2
_RESULTS_KEPT = 2


class Analyst:
    """Requests wait their turn without a thread, so the other routes keep theirs."""

    def __init__(self, jobs: Jobs) -> None:
        self._jobs = jobs
        self._turn = CapacityLimiter(_THREADS)
        self._result = functools.lru_cache(_RESULTS_KEPT)(self._read)

    async def __call__(self, job_id: str, answer: Callable[[Job, Result], Response]) -> Response:
        """What `answer` makes of a job's result. 409 unless the job has one."""

        def work() -> Response:
            job = self._jobs.get(job_id)
            with np.errstate(over="ignore", invalid="ignore"):
                return answer(job, self._result(job.id, job.finished_at))

        return await to_thread.run_sync(work, limiter=self._turn)

    def _read(self, job_id: str, _finished_at: datetime | None) -> Result:
        """The time is part of the cache's key, because a resumed job gets another result."""
        return Result.from_document(json.loads(self._jobs.result(job_id)))


async def _analyst(request: Request) -> Analyst:
    return request.app.state.analyst


TheAnalyst = Annotated[Analyst, Depends(_analyst)]


def check_interactions(spectrum: Spectrum, index: Index | None, order: int) -> None:
    """Refuse from the terms' degrees alone. Banzhaf and Sobol indices have at most one value a term."""
    if not isinstance(spectrum, WalshSpectrum) or index in ("banzhaf", "sobol"):
        return
    degrees = list(zip(*np.array(np.unique(spectrum.degrees, return_counts=True)).tolist(), strict=True))
    used = int(np.bitwise_count(np.bitwise_or.reduce(spectrum.locations, axis=0)).sum())
    additions = values = 0
    for size in range(1, order + 1):
        subsets = sum(count * math.comb(degree, size) for degree, count in degrees)
        additions, values = additions + subsets, values + min(subsets, math.comb(used, size))
    if values > _MOST_VALUES or additions > _MOST_ADDITIONS:
        raise LimitError(
            f"Interactions to order {order} could take {additions:,} additions for {values:,} values; the "
            f"server's limits are {_MOST_ADDITIONS:,} and {_MOST_VALUES:,}. Lower the order, or use "
            "sparsight.analysis.interactions."
        )
