// The points of the river: what passes there, what their gauges read, and what the plan expects.
import { card, h, table } from "./dom.js";
import { amount, bare, unit, when } from "./format.js";

const SAME = 1e-3; // m³/s; a goal holds a peak for several steps, and the first is named

// A flow, with its stage where the point has a rating.
export const passes = (flow, stage) =>
  [amount(flow, "flow"), stage != null && amount(stage, "level")].filter(Boolean).join(" · ");

export const gauge = ({ reading }) =>
  !reading
    ? "No reading, so the flow is modelled"
    : reading.value == null
      ? "The reading is no number"
      : `Reads ${amount(reading.value, reading.quantity === "level" ? "level" : "flow")}`;

function peak(rows) {
  const most = rows.reduce((top, row) => Math.max(top, row.inflow_m3s), -Infinity);
  const top = rows.find((row) => row.inflow_m3s > most - SAME);
  return top && [passes(top.inflow_m3s, top.level_m), " ", h("small", `by ${when(top.time)}`)];
}

// With the rows of a `plan`, each point's peak is given too.
export function pointsTable(points, plan) {
  const rows = points.map((point) => [
    plan ? h("a", { href: `#/plan/${encodeURIComponent(point.name)}` }, point.name) : point.name,
    passes(point.flow_m3s, point.stage_m),
    h("b", passes(point.planned_flow_m3s, point.planned_stage_m)),
    ...(plan ? [peak(plan.filter((row) => row.reservoir === point.name))] : []),
  ]);
  const peaks = plan ? ["Planned peak"] : [];
  return table(["Point", "#Last step", "#This step", ...peaks], rows);
}

export const pointsCard = ({ cycle, points }, plan) =>
  cycle && points.length > 0 && card("Points", null, pointsTable(points, plan));

export function pointShift({ flow_m3s: flow, flow_time: time }) {
  if (!/[1-9]/.test(bare(flow, "flow"))) return "The plan has not changed here.";
  const way = flow > 0 ? "higher" : "lower";
  return `The flow runs up to ${amount(Math.abs(flow), "flow")} ${way}, on ${when(time)}.`;
}

export const shiftHeadings = () => [
  "Point",
  `#Flow, at most|${unit("flow")}`,
  `#Peak flow|${unit("flow")}`,
  `#Peak stage|${unit("level")}`,
];
