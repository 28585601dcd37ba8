"""Putting a server or a worker together, and taking it down in order."""

from __future__ import annotations

import os
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from sparsight.errors import InputError
from sparsight_client.http_errors import ServerError
from sparsight_server.access import AllowedOracles, check_exposure
from sparsight_server.hosting import Host
from sparsight_server.logs import configure_logs, log, log_context
from sparsight_server.settings import Settings
from sparsight_server.store import Store
from sparsight_server.store.database import Database

_SECONDS_TO_FINISH_REQUESTS = 5


class WebServer:
    """The API on a port that is already bound, so that `url` is known even for port 0."""

    def __init__(self, settings: Settings, store: Store) -> None:
        import uvicorn

        from sparsight_server.api.app import create_app
        from sparsight_server.api.context import Service

        check_exposure(settings, store.keys)
        self.service = Service(settings, store)
        self.service.host.add_functions()
        config = uvicorn.Config(
            create_app(self.service),
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            ws="none",
            timeout_keep_alive=30,
            timeout_graceful_shutdown=_SECONDS_TO_FINISH_REQUESTS,
        )
        self._uvicorn = uvicorn.Server(config)
        self.service.is_stopping = lambda: self._uvicorn.should_exit
        self._socket = _listen(settings.host.strip("[]"), settings.port)
        host, port = self._socket.getsockname()[:2]
        self.url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"

    def run(self) -> None:
        """Answer requests until `stop`, SIGINT or SIGTERM."""
        self._uvicorn.run([self._socket])

    def stop(self) -> None:
        self._uvicorn.should_exit = True

    def close(self) -> None:
        self._socket.close()


def serve(settings: Settings) -> None:
    with ExitStack() as stack:
        store = stack.enter_context(_started(settings))
        server = stack.enter_context(closing(WebServer(settings, store)))
        stop = _stop_on_signals()
        if settings.job_slots:
            from sparsight_server.jobs.worker import Worker

            server.service.on_queued = stack.enter_context(Worker(store, settings)).wake
        if not stop.is_set():
            with log_context(url=server.url):
                log.info("Listening on %s", server.url)
            server.run()


def work(settings: Settings) -> None:
    from sparsight_server.jobs.worker import Worker

    if settings.job_slots == 0:
        raise InputError("A worker needs --job-slots of at least 1; got 0.")
    with _started(settings) as store:
        AllowedOracles(settings)
        Host(store, settings).add_functions()
        stop = _stop_on_signals()
        with Worker(store, settings):
            stop.wait()


@contextmanager
def _started(settings: Settings) -> Iterator[Store]:
    configure_logs(settings)
    with closing(Database.open(settings)) as database:
        log.info("The database is %s", database)
        yield Store(database)


def _stop_on_signals() -> threading.Event:
    """Uvicorn raises its signal again once it has stopped, so this also lets the worker stop after it."""
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    return stop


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
