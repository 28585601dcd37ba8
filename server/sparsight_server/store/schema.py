"""Today's schema. A change here needs a new revision under `migrations/versions`.

Large values stand in tables of their own, so that the rows which count queries stay small.
"""

from __future__ import annotations

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
)

metadata = MetaData()

_Serial = BigInteger().with_variant(Integer, "sqlite")
_Json = JSON(none_as_null=True)

oracles = Table(
    "oracles",
    metadata,
    Column("id", Text, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("kind", Text, nullable=False),
    Column("work", BigInteger, nullable=False),
    Column("queries", BigInteger, nullable=False),
    Column("quota", BigInteger),
    Column("created_at", BigInteger, nullable=False),
)

definitions = Table(
    "definitions",
    metadata,
    Column("oracle_id", Text, ForeignKey("oracles.id", ondelete="CASCADE"), primary_key=True),
    Column("description", _Json, nullable=False),
    Column("salt", Text, nullable=False),
    Column("hidden", LargeBinary, nullable=False),
)

query_log = Table(
    "query_log",
    metadata,
    Column("id", _Serial, primary_key=True),
    Column("oracle_id", Text, ForeignKey("oracles.id", ondelete="CASCADE"), nullable=False),
    Column("time", BigInteger, nullable=False),
    Column("caller", Text, nullable=False),
    Column("job", Text),
    Column("queries", BigInteger, nullable=False),
    Column("request_key", Text, nullable=False),
    Column("digest", Text, nullable=False),
    Column("answer", LargeBinary),
    Column("pending", BigInteger, nullable=False, server_default="0"),
    Column("failures", BigInteger, nullable=False, server_default="0"),
    Column("cause", Text),
    UniqueConstraint("oracle_id", "request_key", name="query_log_request"),
    Index("query_log_order", "oracle_id", "id"),
)

jobs = Table(
    "jobs",
    metadata,
    Column("number", _Serial, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("request_key", Text, nullable=False, unique=True),
    Column("digest", Text, nullable=False),
    Column("caller", Text, nullable=False),
    Column("oracle", Text, nullable=False),
    Column("oracle_id", Text),
    Column("remote", _Json),
    Column("queue", Text, nullable=False),
    Column("method", _Json, nullable=False),
    Column("budget", BigInteger, nullable=False),
    Column("seed", BigInteger, nullable=False),
    Column("state", Text, nullable=False),
    Column("turn", Integer, nullable=False),
    Column("token", Text),
    Column("worker", Text),
    Column("crashes", Integer, nullable=False),
    Column("cancel_requested", Boolean, nullable=False),
    Column("resume_key", Text),
    Column("source", _Json),
    Column("in_flight", _Json),
    Column("queries", BigInteger, nullable=False),
    Column("progress", _Json, nullable=False),
    Column("status", Text),
    Column("stop_reason", Text),
    Column("error", _Json),
    Column("created_at", BigInteger, nullable=False),
    Column("started_at", BigInteger),
    Column("finished_at", BigInteger),
    Column("on_failure", Text, nullable=False, server_default="raise"),
    Column("planned_budget", BigInteger),
    Column("failures", BigInteger, nullable=False, server_default="0"),
    Column("kind", Text, nullable=False, server_default="learn"),
    Column("name", Text),
    *(Column(name, _Json, nullable=False, server_default="[]") for name in ("tags", "reuse", "notes")),
    Column("reused", BigInteger, nullable=False, server_default="0"),
    Column("interim", _Json),
    Index("jobs_state", "state", "number"),
)

ledger = Table(
    "ledger",
    metadata,
    Column("id", _Serial, primary_key=True),
    Column("job_id", Text, ForeignKey("jobs.id", ondelete="CASCADE"), nullable=False),
    Column("key", Text, nullable=False),
    Column("run", Text, nullable=False),
    Column("draw", BigInteger, nullable=False),
    Column("pattern", LargeBinary, nullable=False),
    Column("answer", LargeBinary, nullable=False),
    UniqueConstraint("job_id", "key", name="ledger_entry"),
)

sent_batches = Table(
    "sent_batches",
    metadata,
    Column("job_id", Text, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("key", Text, nullable=False),
    Column("run", Text, nullable=False),
    Column("draw", BigInteger, nullable=False),
    Column("pattern", LargeBinary, nullable=False),
)

results, interim_results, fit_rows = (
    Table(
        name,
        metadata,
        Column("job_id", Text, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
        Column("document", LargeBinary, nullable=False),
    )
    for name in ("results", "interim_results", "fit_rows")
)

api_keys = Table(
    "api_keys",
    metadata,
    Column("name", Text, primary_key=True),
    Column("digest", Text, nullable=False, unique=True),
    Column("role", Text, nullable=False),
    Column("oracles", _Json, nullable=False),
    Column("queries", BigInteger, nullable=False),
    Column("quota", BigInteger),
    Column("revoked", Boolean, nullable=False),
    Column("created_at", BigInteger, nullable=False),
)

write_probes = Table("write_probes", metadata, Column("filler", LargeBinary, nullable=False))

workers = Table(
    "workers",
    metadata,
    Column("id", Text, primary_key=True),
    Column("machine", Text),
    Column("pid", Integer, nullable=False),
    Column("expires_at", BigInteger, nullable=False),
)
