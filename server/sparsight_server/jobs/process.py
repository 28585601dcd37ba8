"""The process that decodes, so that a job can neither slow its worker down nor take it along in a crash.

It reads lines of JSON: the settings, then `{"job": ..., "token": ...}` to start an attempt or `{}` to
interrupt it. It writes a line when an attempt is over, and exits at once when its input closes.
"""

from __future__ import annotations

import json
import os
import queue
import sys
import threading
from collections.abc import Iterable

from sparsight_server.logs import configure_logs, log_context
from sparsight_server.settings import Settings


def main() -> None:
    # A hosted function may read or print, so the pipes are moved out of its way.
    orders, replies = os.fdopen(os.dup(0)), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    first_line = orders.readline()
    if not first_line:
        return
    settings = Settings(**json.loads(first_line))
    configure_logs(settings)
    attempts: queue.SimpleQueue[tuple[dict[str, str], threading.Event]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(orders, attempts), daemon=True).start()

    from sparsight_server.hosting import Host
    from sparsight_server.jobs.attempt import attempt
    from sparsight_server.store import Store
    from sparsight_server.store.claims import Claim
    from sparsight_server.store.database import Database, database_url

    database = Database(database_url(settings))
    host = Host(Store(database), settings)
    while True:
        order, stop = attempts.get()
        with log_context(job_id=order["job"]):
            attempt(Claim(database, order["job"], order["token"]), host, settings, stop)
        sys.stdout.flush()
        print(file=replies, flush=True)


def _listen(
    orders: Iterable[str], attempts: queue.SimpleQueue[tuple[dict[str, str], threading.Event]]
) -> None:
    stop = threading.Event()
    for line in orders:
        if order := json.loads(line):
            stop = threading.Event()
            attempts.put((order, stop))
        else:
            stop.set()
    os._exit(0)


if __name__ == "__main__":
    main()
