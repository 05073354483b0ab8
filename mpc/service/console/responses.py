"""What the API answers. A field may be added here, but none renamed or taken away."""

import math
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, Field, create_model

from mpc.control import Mode
from mpc.system.schema.gates import FLOW_COLUMNS

Number = Annotated[
    float | None, AfterValidator(lambda x: x if x is not None and math.isfinite(x) else None)
]
"""Null where it is not known."""


class Refusal(BaseModel):
    detail: str


class Identity(BaseModel):
    name: str | None = Field(description="Of the token that came with the request")
    rights: list[Literal["read", "send", "act"]] = Field(description="What the caller may do")


class Count(BaseModel):
    count: int


class LocalTime(BaseModel):
    moments: list[datetime] = Field(description="None in a skipped hour; two in a repeated one")


class Unit(BaseModel):
    name: str
    flow: str = Field(description="Its name in pins, outages, faults and readings")
    gate: Literal["turbine", "pump"] = Field(description="The total that it is a part of")
    ranges_m3s: list[list[float]] = Field(description="Least and most flows at which it may run")
    max_flow_m3s: float


class Dam(BaseModel):
    name: str
    downstream: str | None
    stores: bool = Field(description="False for a run-of-river plant")
    gates: dict[str, Number] = Field(description="The most m³/s of each; null if not fixed")
    units: list[Unit]


class Point(BaseModel):
    """A place on the river that is no dam."""

    name: str
    downstream: str | None
    rated: bool = Field(description="It has a rating, and so a stage")


class River(BaseModel):
    name: str
    version: str
    timezone: str
    step_s: float
    horizon_s: float
    maximize: Literal["energy", "revenue"]
    reservoirs: list[Dam]
    points: list[Point]
    series: dict[str, str] = Field(description="Those that take forecasts, and the kind of each")


class Alarm(BaseModel):
    id: int
    kind: str
    reservoir: str | None
    severity: Literal["warning", "critical"]
    message: str = Field(description="Of the last occurrence")
    first_message: str | None = Field(description="Null if release 0.1 did not keep it")
    worst_message: str | None = Field(description="Of the largest of the most severe occurrences")
    worst_severity: Literal["warning", "critical"] | None
    raised: datetime
    seen: datetime
    count: int
    cleared: datetime | None
    acknowledged: datetime | None
    acknowledged_by: str | None


class Action(BaseModel):
    id: int
    time: datetime
    who: str
    action: str
    why: str
    details: dict[str, Any]


class ModeSet(BaseModel):
    time: datetime
    who: str
    why: str


class Held(BaseModel):
    reservoir: str
    flow: str
    value_m3s: float
    starts: datetime
    ends: datetime


class Capped(BaseModel):
    reservoir: str
    flow: str
    value_m3s: float = Field(description="The most that the flow could be")
    starts: datetime
    ends: datetime | None


class Pin(Held):
    id: int
    who: str
    why: str


class Outage(BaseModel):
    id: int
    reservoir: str
    flow: str
    max_flow_m3s: float
    starts: datetime
    ends: datetime | None = Field(description="Null until an operator ends it")
    who: str
    why: str


class Fault(BaseModel):
    """A flow that does not follow its setpoint, and that the plan works around."""

    reservoir: str
    flow: str
    since: datetime
    ordered_m3s: float
    actual_m3s: float
    stuck: bool = Field(description="It does not close either; otherwise it only opens no further")
    message: str


class WaitingReset(BaseModel):
    kind: Literal["accept_level", "reset_bias", "clear_fault"]
    reservoir: str
    flow: str | None


class Flag(BaseModel):
    reservoir: str
    quantity: str
    kind: str
    detail: str


class Certificate(BaseModel):
    solver: str
    thetas: list[float]
    kkt_residual: Number
    strict_optimum: bool = Field(description="Every other plan near it is worse")
    flat_optimum: bool = Field(False, description="None near it is better, but some may be as good")
    path_stable: bool = Field(description="No critical point met, in steps of 1/16 in θ or less")
    theta_step: Number = Field(None, description="The longest step in θ of the path as examined")
    bound: Number = Field(None, description="No plan with the same misses has a higher value")
    gap: Number = Field(None, description="From the value up to the bound, as a share of the value")
    critical_points: list[float]
    iterations: int
    warm: bool
    solves: int
    notes: list[str]


class Cycle(BaseModel):
    number: int
    time: datetime
    until: datetime
    recorded: datetime
    version: str
    mode: Mode
    source: str = Field(description="warm, cold, last_plan or safe_rule")
    solve_ms: float
    price: Number
    value: Number
    certificate: Certificate | None
    fallbacks: list[str]
    flags: list[Flag]
    notes: list[str]


_FLOWS: dict[str, Any] = dict.fromkeys(FLOW_COLUMNS.values(), (Number, None))
Flows: Any = create_model("Flows", **_FLOWS)


class Advice(Flows):
    expires: datetime
    binding: str | None = Field(description="What holds the step where it is, joined by '; '")
    water_value_m3: Number
    water_value_mwh: Number


class Setpoint(Flows):
    expires: datetime
    approved_by: str | None


class UnitState(BaseModel):
    name: str
    flow_m3s: Number = Field(description="In the step before")
    since: datetime | None = Field(description="Its last start or stop; null if none was seen")
    advice_m3s: Number = Field(description="Its setpoint too, if its reservoir has one")


class Estimate(Flows):
    """The level at the start of a cycle's step, and the means over the step before."""

    name: str
    level_m: Number = None
    inflow_m3s: Number = None
    head_m: Number = None
    power_mw: Number = None
    bias_m3s: Number = None
    measured: datetime | None = None
    advice: Advice | None = Field(description="What was decided for the step")
    setpoint: Setpoint | None = Field(description="What was sent to the plant")
    units: list[UnitState]


class Standing(Estimate):
    min_level_m: Number
    max_level_m: Number
    age_s: Number = Field(description="Of the last level reading that was believed")
    stale: bool
    reading_m: Number = Field(description="The gauge's last reading, believed or not")
    jumped: bool = Field(description="The gauge has jumped, and nobody has accepted its level")
    blind: bool = Field(description="The level has been unknown for longer than max_bridge")


class GaugeReading(BaseModel):
    time: datetime
    quantity: str
    value: Number


class PointState(BaseModel):
    name: str
    flow_m3s: Number = Field(description="The mean over the step before the cycle's")
    stage_m: Number = Field(description="Of that flow; null without a rating")
    bias_m3s: Number = Field(description="Of the local inflow")
    reading: GaugeReading | None = Field(description="The newest that the cycle took")
    planned_flow_m3s: Number = Field(description="In the cycle's step; null if it has no plan")
    planned_stage_m: Number


class Health(BaseModel):
    status: Literal["ok", "starting", "stalled"]
    role: str
    trouble: str | None


class Status(BaseModel):
    name: str
    version: str
    plant: Literal["real", "simulated", "separate"]
    now: datetime = Field(description="On the river's clock, which a simulation has of its own")
    health: Health
    mode: Mode
    mode_set: ModeSet | None
    paused_until: datetime | None
    next_cycle_s: Number = Field(description="On the wall clock; below zero when it is overdue")
    cycle: Cycle | None
    reservoirs: list[Standing]
    points: list[PointState]
    pins: list[Pin]
    outages: list[Outage]
    faults: list[Fault]
    resets: list[WaitingReset] = Field(description="Those that the next cycle will take")
    alarms: list[Alarm] = Field(description="Active or unacknowledged, the most urgent first")


class Violation(BaseModel):
    name: str
    kind: str
    reservoir: str | None
    amount: Number
    unit: str
    first: datetime
    last: datetime
    message: str


class PinPreview(BaseModel):
    breaks: list[Violation] = Field(description="Missed only with the pin, or by more with it")
    unchecked: str | None = Field(description="What could not be checked, and why")


class Explanation(BaseModel):
    reservoir: str
    binding: list[str]
    ahead: str | None = Field(description="The first level limit or goal that binds later")
    water_value_m3: Number
    water_value_mwh: Number


class Summary(BaseModel):
    steps: int
    energy_mwh: Number
    revenue: Number = None
    starts: Number = Field(None, description="Of units; of an ensemble, the mean")
    start_costs: Number = Field(None, description="The value is net of them")
    value: Number
    violations: list[Violation]
    explanations: list[Explanation]
    branches: dict[str, float] = Field(default={}, description="An ensemble's, with their weights")


class Shift(BaseModel):
    """One plan less another, at a reservoir, over the steps that they share."""

    reservoir: str
    first_release_m3s: Number = Field(description="Turbine and spill in the first step")
    mean_inflow_m3s: Number = Field(description="Of the local inflow")
    level_m: Number = Field(description="The largest difference")
    level_time: datetime
    energy_mwh: Number
    spill_m3: Number


class PointShift(BaseModel):
    """One plan less another, at a point, over the steps that they share."""

    point: str
    mean_inflow_m3s: Number = Field(description="Of the local inflow")
    flow_m3s: Number = Field(description="The largest difference")
    flow_time: datetime
    peak_flow_m3s: Number = Field(description="Between the two plans' peaks")
    peak_stage_m: Number


class Reading(BaseModel):
    time: datetime
    reservoir: str
    quantity: str
    value: Number


class Series(BaseModel):
    name: str
    kind: str
    values: list[list[Number]] = Field(description="By member and step")


class Inputs(BaseModel):
    readings: list[Reading]
    pins: list[Held]
    outages: list[Capped]
    members: list[str]
    series: list[Series]


class CycleDetail(Cycle):
    reservoirs: list[Estimate]
    points: list[PointState]
    pruned: bool = Field(description="Retention has removed its inputs and its plan")
    summary: Summary | None = Field(description="Null if it fell back and has no plan")
    change: list[Shift] = Field(description="From the plan of the cycle before, if it has one")
    point_change: list[PointShift]


class PlanRow(Flows):
    """An ensemble's row has the means, and the least and most of its branches.

    At a point, `inflow_m3s` is the flow and `level_m` its stage.
    """

    time: datetime
    reservoir: str
    level_m: Number
    inflow_m3s: Number
    head_m: Number
    power_mw: Number
    price: Number = None
    level_min_m: Number = None
    level_max_m: Number = None
    turbine_min_m3s: Number = None
    turbine_max_m3s: Number = None


class UnitRow(BaseModel):
    time: datetime
    reservoir: str
    unit: str
    flow_m3s: Number
    power_mw: Number = Field(description="Below zero for a pump")


class Figure(BaseModel):
    """For `Plotly.react`. What it draws, and how, is no part of the promise."""

    data: list[dict[str, Any]]
    layout: dict[str, Any]
    config: dict[str, Any]


class Outcome(BaseModel):
    cycle: int = Field(description="The one that it starts from")
    time: datetime
    real: Summary | None = Field(description="Null if that cycle fell back and has no plan")
    what_if: Summary
    fallbacks: list[str]
    change: list[Shift] = Field(description="From the real plan")
    point_change: list[PointShift]
    figures: dict[str, Figure] = Field(description="By reservoir and point")
