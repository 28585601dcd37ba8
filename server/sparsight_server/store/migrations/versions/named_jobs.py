"""Names, tags, reused answers, interim results and fits. It never changes."""

from __future__ import annotations

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("jobs", sa.Column("kind", sa.Text, nullable=False, server_default="learn"))
    op.add_column("jobs", sa.Column("name", sa.Text))
    for name in ("tags", "reuse", "notes"):
        op.add_column("jobs", sa.Column(name, sa.JSON, nullable=False, server_default="[]"))
    op.add_column("jobs", sa.Column("reused", sa.BigInteger, nullable=False, server_default="0"))
    op.add_column("jobs", sa.Column("interim", sa.JSON))
    for name in ("interim_results", "fit_rows"):
        op.create_table(
            name,
            sa.Column("job_id", sa.Text, sa.ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
            sa.Column("document", sa.LargeBinary, nullable=False),
        )
