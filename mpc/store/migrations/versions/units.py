"""Advice, setpoints, estimates and plans by unit, and plans at points."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_TIME = sa.DateTime(timezone=True).with_variant(sa.Text(), "sqlite")


def upgrade() -> None:
    for table, own in (("unit_advice", []), ("unit_estimates", [sa.Column("since", _TIME)])):
        op.create_table(
            table,
            sa.Column("time", _TIME, primary_key=True),
            sa.Column("reservoir", sa.Text(), primary_key=True),
            sa.Column("unit", sa.Text(), primary_key=True),
            sa.Column("flow_m3s", sa.Double(), nullable=False),
            *own,
            sa.Column("cycle", sa.BigInteger(), nullable=False),
        )
    op.create_table(
        "point_plans",
        sa.Column("time", _TIME, primary_key=True),
        sa.Column("reservoir", sa.Text(), primary_key=True),
        sa.Column("flow_m3s", sa.Double(), nullable=False),
        sa.Column("stage_m", sa.Double()),
        sa.Column("cycle", sa.BigInteger(), nullable=False),
        *(sa.Column(f"water_value_{unit}", sa.Double()) for unit in ("m3", "mwh")),
        sa.Column("binding", sa.Text()),
        sa.Column("spread", sa.JSON()),
    )
    for table in ("plans", "simulation"):
        op.add_column(table, sa.Column("units", sa.JSON()))
    # As a view, a unit's setpoint is sent, approved and withdrawn with its plant's, never apart.
    op.execute(
        """CREATE VIEW unit_setpoints AS
        SELECT s.time, s.reservoir, u.unit, u.flow_m3s, s.expires, s.cycle, s.approved_by
        FROM setpoints s JOIN unit_advice u
        ON u.time = s.time AND u.reservoir = s.reservoir AND u.cycle = s.cycle"""
    )
    op.execute(
        """CREATE VIEW current_unit_setpoints AS SELECT * FROM unit_setpoints
        WHERE expires > CURRENT_TIMESTAMP
        AND time = (SELECT max(time) FROM setpoints WHERE time <= CURRENT_TIMESTAMP)"""
    )
