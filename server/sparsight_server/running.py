"""Putting a server or a worker together, and taking it down in order."""

from __future__ import annotations

import gc
import os
import socket
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext

from sparsight.errors import InputError
from sparsight_client.http_errors import ServerError
from sparsight_server.access import AllowedOracles, check_exposure
from sparsight_server.hosting import Host
from sparsight_server.logs import configure_logs, log, log_context
from sparsight_server.retention import enforced
from sparsight_server.settings import Settings
from sparsight_server.shutdown import GRACE_SECONDS, Shutdown
from sparsight_server.store import Store
from sparsight_server.store.database import Database


class WebServer:
    """The API on a port that is already bound, so that `url` is known even for port 0."""

    def __init__(self, settings: Settings, store: Store) -> None:
        import uvicorn

        from sparsight_server.api.app import create_app
        from sparsight_server.api.context import Service

        check_exposure(settings, store.keys)
        self.service = Service(settings, store)
        self._stopped_at: float | None = None
        try:
            self.service.host.add_functions()
            self._socket = _listen(settings.host.strip("[]"), settings.port)
        except BaseException:
            self.service.close(0.0)
            raise
        store.database.keep_reserve()
        config = uvicorn.Config(
            create_app(self.service),
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            ws="none",
            timeout_keep_alive=30,
            timeout_graceful_shutdown=GRACE_SECONDS,
        )
        self._uvicorn = uvicorn.Server(config)
        self.service.is_stopping = lambda: self._uvicorn.should_exit
        # Signals are for `Shutdown`, which stops the requests and the jobs at the same time.
        self._uvicorn.capture_signals = nullcontext  # type: ignore[method-assign, assignment]
        host, port = self._socket.getsockname()[:2]
        self.url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"

    def run(self) -> None:
        """Answer requests until `stop`."""
        self._uvicorn.run([self._socket])

    def stop(self) -> None:
        self._stopped_at = self._stopped_at or time.monotonic()
        self._uvicorn.should_exit = True

    def close(self) -> None:
        self._socket.close()
        self.service.close(self._stopped_at + GRACE_SECONDS - time.monotonic() if self._stopped_at else 0.0)


def serve(settings: Settings) -> None:
    with ExitStack() as stack:
        store = stack.enter_context(_started(settings))
        server = stack.enter_context(closing(WebServer(settings, store)))
        shutdown = Shutdown()
        shutdown.notify(server.stop)
        if settings.job_slots:
            from sparsight_server.jobs.worker import Worker

            worker = Worker(store, settings)
            shutdown.notify(worker.interrupt)
            server.service.on_queued = stack.enter_context(worker).wake
        if not shutdown.begun.is_set():
            with log_context(url=server.url):
                log.info("Listening on %s", server.url)
            gc.freeze()  # Or each full collection would hold up the requests to walk every loaded module.
            server.run()


def work(settings: Settings) -> None:
    from sparsight_server.jobs.worker import Worker

    if settings.job_slots == 0:
        raise InputError("A worker needs --job-slots of at least 1; got 0.")
    with _started(settings) as store:
        AllowedOracles(settings)
        with closing(Host(store, settings)) as host:
            host.add_functions()
        shutdown = Shutdown()
        with Worker(store, settings):
            shutdown.begun.wait()


@contextmanager
def _started(settings: Settings) -> Iterator[Store]:
    configure_logs(settings)
    with closing(Database.open(settings)) as database:
        log.info("The database is %s", database)
        store = Store(database)
        with enforced(store.jobs, settings.retention_days):
            yield store


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=1024)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise ServerError(
            f"Cannot listen on {host}:{port}: {reason}. Choose another --host or --port."
        ) from error
    # Connections inherit this. Without it, a reply's body waits for the acknowledgement of its header.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
