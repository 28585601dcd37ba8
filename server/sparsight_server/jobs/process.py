"""The process that decodes, so that a job can neither slow its worker down nor take it along in a crash.

It is sent the settings, then `{"job": ..., "token": ...}` to start an attempt or `{}` to interrupt it.
It replies when an attempt is over.
"""

from __future__ import annotations

import queue
import threading

from sparsight_server.children import Parent
from sparsight_server.logs import configure_logs, log_context
from sparsight_server.settings import Settings

_Attempts = queue.SimpleQueue[tuple[dict[str, str], threading.Event]]


def main() -> None:
    parent = Parent()
    settings = Settings(**parent.receive())
    configure_logs(settings)
    attempts = _Attempts()
    threading.Thread(target=_listen, args=(parent, attempts), daemon=True).start()

    from sparsight_server.hosting import Host
    from sparsight_server.jobs.attempt import attempt
    from sparsight_server.store import Store
    from sparsight_server.store.claims import Claim
    from sparsight_server.store.database import Database

    database = Database(settings)
    host = Host(Store(database), settings)
    while True:
        order, stop = attempts.get()
        with log_context(job_id=order["job"]):
            attempt(Claim(database, order["job"], order["token"]), host, settings, stop)
        parent.send(None)


def _listen(parent: Parent, attempts: _Attempts) -> None:
    stop = threading.Event()
    while True:
        if order := parent.receive():
            stop = threading.Event()
            attempts.put((order, stop))
        else:
            stop.set()


if __name__ == "__main__":
    main()
