"""The first schema. Databases hold this revision, so it never changes."""

from __future__ import annotations

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_TEXT, _COUNT, _BYTES, _JSON = sa.Text(), sa.BigInteger(), sa.LargeBinary(), sa.JSON()
_SERIAL = sa.BigInteger().with_variant(sa.Integer, "sqlite")


def _required(kind: Any, names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False) for name in names.split()]


def _optional(kind: Any, names: str) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind) for name in names.split()]


def _owner(name: str, target: str) -> sa.Column[Any]:
    return sa.Column(name, _TEXT, sa.ForeignKey(target, ondelete="CASCADE"), nullable=False)


def upgrade() -> None:
    op.create_table(
        "oracles",
        *_required(_TEXT, "id name kind"),
        *_required(_COUNT, "work queries created_at"),
        *_optional(_COUNT, "quota"),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("name"),
    )
    op.create_table(
        "definitions",
        _owner("oracle_id", "oracles.id"),
        *_required(_JSON, "description"),
        *_required(_TEXT, "salt"),
        *_required(_BYTES, "hidden"),
        sa.PrimaryKeyConstraint("oracle_id"),
    )
    op.create_table(
        "query_log",
        sa.Column("id", _SERIAL, primary_key=True),
        _owner("oracle_id", "oracles.id"),
        *_required(_COUNT, "time queries"),
        *_required(_TEXT, "caller request_key digest"),
        *_optional(_TEXT, "job"),
        *_optional(_BYTES, "answer"),
        sa.UniqueConstraint("oracle_id", "request_key", name="query_log_request"),
    )
    op.create_index("query_log_order", "query_log", ["oracle_id", "id"])
    op.create_table(
        "jobs",
        sa.Column("number", _SERIAL, primary_key=True),
        *_required(_TEXT, "id request_key digest caller oracle queue state"),
        *_required(_COUNT, "budget seed queries created_at"),
        *_required(sa.Integer(), "turn crashes"),
        *_required(sa.Boolean(), "cancel_requested"),
        *_required(_JSON, "method progress"),
        *_optional(_TEXT, "oracle_id token worker resume_key status stop_reason"),
        *_optional(_JSON, "remote source in_flight error"),
        *_optional(_COUNT, "started_at finished_at"),
        sa.UniqueConstraint("id"),
        sa.UniqueConstraint("request_key"),
    )
    op.create_index("jobs_state", "jobs", ["state", "number"])
    op.create_table(
        "ledger",
        sa.Column("id", _SERIAL, primary_key=True),
        _owner("job_id", "jobs.id"),
        *_required(_TEXT, "key run"),
        *_required(_COUNT, "draw"),
        *_required(_BYTES, "pattern answer"),
        sa.UniqueConstraint("job_id", "key", name="ledger_entry"),
    )
    op.create_table(
        "results",
        _owner("job_id", "jobs.id"),
        *_required(_BYTES, "document"),
        sa.PrimaryKeyConstraint("job_id"),
    )
    op.create_table(
        "api_keys",
        *_required(_TEXT, "name digest role"),
        *_required(_JSON, "oracles"),
        *_required(_COUNT, "queries created_at"),
        *_optional(_COUNT, "quota"),
        *_required(sa.Boolean(), "revoked"),
        sa.PrimaryKeyConstraint("name"),
        sa.UniqueConstraint("digest"),
    )
    op.create_table(
        "workers",
        sa.Column("id", _TEXT, primary_key=True),
        *_optional(_TEXT, "machine"),
        *_required(sa.Integer(), "pid"),
        *_required(_COUNT, "expires_at"),
    )
