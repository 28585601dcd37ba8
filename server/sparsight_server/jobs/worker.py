"""A worker: DBOS hands it jobs, and it keeps DBOS's queues in step with the jobs' rows.

A workflow is one turn of one job, and its arguments are only the job's id and the turn's number.
A process can have one worker, since DBOS is a singleton.
"""

from __future__ import annotations

import secrets
import threading
import time
from pathlib import Path
from typing import Self

import sqlalchemy as sa
from dbos import DBOS, DBOSConfig, DBOSPortableJSONSerializer, SetWorkflowID
from dbos import error as dbos_errors

from sparsight_client.http_errors import ServerError, UnavailableError
from sparsight_server.functions import function_targets
from sparsight_server.jobs.supervisor import Supervisor
from sparsight_server.logs import log, log_context
from sparsight_server.settings import Settings
from sparsight_server.store import Store
from sparsight_server.store.database import Database
from sparsight_server.store.job_store import SHARED_QUEUE, Turn, function_queue
from sparsight_server.store.sqlite_file import create_sqlite_file

_APPLICATION_VERSION = "1"
"""Pinned: DBOS leaves the workflows of other versions in the queue."""
_POLL_SECONDS = 0.5
_UNFINISHED = ("ENQUEUED", "PENDING")


class Worker:
    """Runs jobs from when it is entered until it is left."""

    def __init__(self, store: Store, settings: Settings) -> None:
        self.id = f"worker-{secrets.token_hex(6)}"
        self._store = store
        self._settings = settings
        self._queues = [SHARED_QUEUE, *map(function_queue, function_targets(settings))]
        self._supervisor = Supervisor(store.database, settings, self.id)
        self._woken = threading.Event()
        self._closing = threading.Event()
        self._interrupted = False
        self._no_verdicts_until = 0.0
        self._threads = [threading.Thread(target=loop, daemon=True) for loop in (self._beat, self._tend)]

        @DBOS.step(name="supervise")
        def supervise(job_id: str, turn: int) -> None:
            with log_context(job_id=job_id, worker=self.id):
                self._supervisor.run(job_id, turn)

        # The job's row counts crashes, since only it knows whether the job got further in between.
        @DBOS.workflow(name="job_turn", max_recovery_attempts=None)
        def job_turn(job_id: str, turn: int) -> None:
            supervise(job_id, turn)
            self.wake()

        self._workflow = job_turn

    def wake(self) -> None:
        """Look at the jobs now, not at the next poll."""
        self._woken.set()

    def interrupt(self) -> None:
        """Begin to hand the jobs back, without waiting for them."""
        self._interrupted = True
        self._supervisor.interrupt()

    def __enter__(self) -> Self:
        self._store.workers.renew(self.id, self._settings.worker_timeout)
        self._threads[0].start()
        try:
            DBOS(config=_dbos_config(self._store.database, self.id))
            DBOS.listen_queues(self._queues)
            # DBOS guards its migrations with a lock of the session, which PgBouncer does not keep.
            with self._store.database.alone():
                DBOS.launch()
            for name in self._queues:
                slots = self._settings.job_slots
                DBOS.register_queue(name, worker_concurrency=slots, polling_interval_sec=_POLL_SECONDS)
        except (dbos_errors.DBOSException, sa.exc.SQLAlchemyError, UnavailableError) as error:
            self.__exit__()
            raise UnavailableError(f"The job queue cannot start: {str(error).splitlines()[0]}") from error
        self._threads[1].start()
        log.info("%s is taking jobs, %d at a time", self.id, self._settings.job_slots)
        return self

    def __exit__(self, *_: object) -> None:
        self.interrupt()
        self._supervisor.close()
        self._closing.set()
        self.wake()
        for thread in self._threads:
            if thread.is_alive():
                thread.join(timeout=1)
        DBOS.destroy(destroy_registry=True)
        try:
            self._store.workers.leave(self.id)
        except ServerError as error:
            log.warning("%s", error)

    def _beat(self) -> None:
        timeout = self._settings.worker_timeout
        while not self._closing.wait(timeout / 5):
            try:
                self._store.workers.renew(self.id, timeout)
            except ServerError as error:
                # The others could not renew their leases either. Give them time to.
                self._no_verdicts_until = time.monotonic() + timeout
                log.warning("%s", error)

    def _tend(self) -> None:
        while not self._interrupted:
            self._woken.clear()
            try:
                self._reconcile()
            except Exception as error:
                log.warning("Cannot tend the job queue: %s", error)
                self._closing.wait(4 * _POLL_SECONDS)
            self._woken.wait(_POLL_SECONDS)

    def _reconcile(self) -> None:
        """Every step is idempotent, so any number of workers may do this at once."""
        flows = {flow.workflow_id: flow for flow in DBOS.list_workflows(load_input=False, load_output=False)}
        turns = {f"{turn.job_id}-{turn.number}": turn for turn in self._store.jobs.turns()}
        for name, turn in turns.items():
            if name not in flows:
                self._enqueue(name, turn)
            elif flows[name].status not in _UNFINISHED:
                self._store.jobs.requeue(turn)
        if spent := [
            name for name, flow in flows.items() if name not in turns and flow.status not in _UNFINISHED
        ]:
            DBOS.delete_workflows(spent)
        busy = {flow.executor_id for flow in flows.values() if flow.status == "PENDING" and flow.executor_id}
        self._recover(busy - {self.id})

    def _enqueue(self, name: str, turn: Turn) -> None:
        if turn.queue in self._queues:
            with SetWorkflowID(name):
                DBOS.enqueue_workflow(turn.queue, self._workflow, turn.job_id, turn.number)
            DBOS.wake_queue(turn.queue)

    def _recover(self, others: set[str]) -> None:
        if others and time.monotonic() >= self._no_verdicts_until:
            for dead in others - self._store.workers.alive():
                log.warning("%s is dead, so its jobs go back to the queue", dead)
                DBOS.recover_workflows([dead])


def _dbos_config(database: Database, executor: str) -> DBOSConfig:
    url = database.url
    if database.is_sqlite:
        # In a file of their own, the queue's polls never wait for the query log. The file holds
        # nothing that the jobs' rows do not.
        path = Path(f"{url.database}-queue")
        create_sqlite_file(path)
        url = url.set(database=str(path))
    return {
        "name": "sparsight",
        "system_database_url": url.render_as_string(hide_password=False),
        "system_database_engine": None if database.is_sqlite else database.postgres_engine(4, 0),
        "application_version": _APPLICATION_VERSION,
        "executor_id": executor,
        "serializer": DBOSPortableJSONSerializer(),
        "sys_db_pool_size": 4,
        "use_listen_notify": False,
        "log_level": "WARNING",
    }
