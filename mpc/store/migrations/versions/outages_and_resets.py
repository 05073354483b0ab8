"""Outages that operators declare, and their words to the estimator."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_ID = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
_TIME = sa.DateTime(timezone=True).with_variant(sa.Text(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "outages",
        sa.Column("id", _ID, primary_key=True, autoincrement=True),
        sa.Column("reservoir", sa.Text(), nullable=False),
        sa.Column("flow", sa.Text(), nullable=False),
        sa.Column("max_flow_m3s", sa.Double(), nullable=False),
        sa.Column("starts", _TIME, nullable=False),
        sa.Column("ends", _TIME),
        sa.Column("who", sa.Text(), nullable=False),
        sa.Column("why", sa.Text(), nullable=False),
    )
    op.create_table(
        "resets",
        sa.Column("id", _ID, primary_key=True, autoincrement=True),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("reservoir", sa.Text(), nullable=False),
        sa.Column("flow", sa.Text()),
    )
