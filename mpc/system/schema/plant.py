"""`[plant]`: how the simulated plant differs from the controller's model."""

from typing import Annotated, Any

from pydantic import Field

from mpc.system.schema.fields import Fraction, Level, NotNegative, Share, Table


class PlantSettings(Table):
    """A noise is a standard deviation. All but those of the level are shares of the true value."""

    seed: int = Field(default=0, ge=0, strict=True)
    level_noise: Annotated[Level, NotNegative] = 0.0
    level_bias: Level = 0.0
    flow_noise: Fraction = 0.0
    flow_bias: Share = 0.0
    actuator_noise: Fraction = 0.0
    actuator_bias: Share = 0.0
    inflow_bias: Share = 0.0
    reservoirs: dict[str, dict[str, Any]] = Field(default_factory=dict)
