"""`[notify]`: where alarms are sent."""

from mpc.system.schema.fields import Table


class Notify(Table):
    pass
