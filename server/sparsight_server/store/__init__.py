"""Everything that the service keeps, on SQLite or PostgreSQL."""

from __future__ import annotations

from sparsight_server.store.database import Database
from sparsight_server.store.evaluation_log import EvaluationLog
from sparsight_server.store.job_store import Jobs
from sparsight_server.store.key_store import Keys
from sparsight_server.store.oracle_store import Oracles
from sparsight_server.store.query_log import QueryLog
from sparsight_server.store.workers import Workers


class Store:
    """Each method of each part is one transaction, and is safe from any thread or process."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self.oracles = Oracles(database)
        self.log = QueryLog(database)
        self.evaluations = EvaluationLog(database)
        self.jobs = Jobs(database)
        self.keys = Keys(database)
        self.workers = Workers(database)
