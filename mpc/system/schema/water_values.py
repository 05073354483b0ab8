"""`[water_values]`: what the water that is left at the horizon's end is worth."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from mpc.common.errors import InputError
from mpc.system.schema.fields import Table
from mpc.system.schema.sources import Source

MAX_POOLS = 20


class WaterValueSettings(Table):
    history: dict[str, Source] = Field(default_factory=dict)  # longer records, by series
    file: Annotated[str, Field(min_length=1)] | None = None  # another tool's, so none are learnt

    @model_validator(mode="after")
    def _sound(self) -> Self:
        for name, source in self.history.items():
            if source.file is None and not source.terms:
                raise InputError(f"history.{name}.file is missing")
            if idle := sorted(
                source.model_fields_set & {"archive", "actual", "synthetic", "weights"}
            ):
                raise InputError(f"history.{name} takes no {idle[0]}")
        return self
