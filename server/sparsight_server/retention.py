"""Deleting the jobs that ended longer ago than the retention period."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from sparsight_client.http_errors import ServerError
from sparsight_server.logs import log, log_context
from sparsight_server.store.job_store import Jobs, Selection

_SHORTEST_PAUSE, _LONGEST_PAUSE = 1.0, 600.0
_SWEEPS_PER_PERIOD = 100


@contextmanager
def enforced(jobs: Jobs, days: float | None) -> Iterator[None]:
    """Sweep at once, and then again and again until the block is left. Any number of processes may."""
    closing = threading.Event()
    if days is not None:
        threading.Thread(target=_sweep, args=(jobs, days, closing), daemon=True).start()
    try:
        yield
    finally:
        closing.set()


def _sweep(jobs: Jobs, days: float, closing: threading.Event) -> None:
    pause = min(_LONGEST_PAUSE, max(_SHORTEST_PAUSE, days * 86_400 / _SWEEPS_PER_PERIOD))
    while not closing.is_set():
        try:
            for job_id in jobs.remove_ended(Selection(older_than_days=days)):
                with log_context(job_id=job_id):
                    log.info("The job was deleted, since it ended more than %g days ago", days)
                if closing.is_set():
                    return
        except ServerError as error:
            log.warning("Cannot delete the jobs that are past the retention period. %s", error)
        closing.wait(pause)
