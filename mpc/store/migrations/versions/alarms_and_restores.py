"""An alarm's first and worst text, and the means to notice a restore."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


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
