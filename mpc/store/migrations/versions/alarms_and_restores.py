"""An alarm's first and worst text, who was told of it, and the means to notice a restore."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_TIME = sa.DateTime(timezone=True).with_variant(sa.Text(), "sqlite")


def upgrade() -> None:
    for name in ("first_message", "worst_message", "worst_severity"):
        op.add_column("alarms", sa.Column(name, sa.Text()))
    op.add_column("alarms", sa.Column("worst_size", sa.Double()))
    # Only the last text was kept so far, which is also the first if there was no other.
    op.execute(
        """UPDATE alarms SET worst_message = message, worst_severity = severity, worst_size = 0,
        first_message = CASE WHEN count = 1 THEN message END"""
    )
    op.drop_column("lease", "born")
    op.add_column("lease", sa.Column("origin", sa.Text()))
    op.add_column("lease", sa.Column("lineage", sa.Uuid()))
    op.create_table(
        "notifications",
        sa.Column("alarm", _ID, primary_key=True, autoincrement=False),
        sa.Column("receiver", sa.Text(), primary_key=True),
        sa.Column("severity", sa.Text(), nullable=False),
        sa.Column("sent", _TIME, nullable=False),
    )
