"""Failed points, partly answered requests, and the batch that a job has in flight. It never changes."""

from __future__ import annotations

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    for table, name in (("query_log", "pending"), ("query_log", "failures"), ("jobs", "failures")):
        op.add_column(table, sa.Column(name, sa.BigInteger, nullable=False, server_default="0"))
    op.add_column("query_log", sa.Column("cause", sa.Text))
    op.add_column("jobs", sa.Column("on_failure", sa.Text, nullable=False, server_default="raise"))
    op.add_column("jobs", sa.Column("planned_budget", sa.BigInteger))
    # A function's request that was counted and has no stored answer is free when it is sent again.
    op.execute(
        "UPDATE query_log SET pending = queries "
        "WHERE answer IS NULL AND oracle_id IN (SELECT id FROM oracles WHERE kind = 'function')"
    )
    op.create_table(
        "sent_batches",
        sa.Column("job_id", sa.Text, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
        *(sa.Column(name, sa.Text, nullable=False) for name in ("key", "run")),
        sa.Column("draw", sa.BigInteger, nullable=False),
        sa.Column("pattern", sa.LargeBinary, nullable=False),
    )
    op.create_table("write_probes", sa.Column("filler", sa.LargeBinary, nullable=False))
