// This step's setpoints, their reasons, and the next planned change.
import { approve, declareOutage, pinRelease } from "./actions.js";
import { actionButton } from "./dialog.js";
import { card, h, marked, table } from "./dom.js";
import { bare, capital, clock, unit, when } from "./format.js";
import { GATES, HANDED_BACK, SOURCES, handedBack, heldBy } from "./words.js";

const NOTICED = 0.05; // of a plant's largest planned flow
const HALF_A_DAY = 43_200_000; // ms

export function step(live, plan) {
  const {
    status: { cycle, reservoirs, mode, now },
    system,
  } = live;
  const tools = [
    actionButton(live, "Pin a release", () => pinRelease(live)),
    actionButton(live, "Declare an outage", () => declareOutage(live)),
  ];
  if (!cycle) return card("This step", tools, h("p.note", "Nothing has been decided yet."));
  const sent = reservoirs.find((each) => each.setpoint)?.setpoint;
  const running = new Date(now) < new Date(cycle.until);
  const advised = reservoirs.some(({ advice }) => advice && !handedBack(advice, cycle));
  const fate = !sent
    ? advised
      ? "Advice only: not sent"
      : "Nothing is sent"
    : new Date(sent.expires) <= new Date(now)
      ? "The setpoints have expired or been withdrawn"
      : sent.approved_by
        ? `Sent, approved by ${sent.approved_by}`
        : "Sent to the plant";
  const gates = GATES.filter((gate) => system.reservoirs.some((dam) => gate in dam.gates));
  const priced = system.maximize === "revenue";
  const rows = reservoirs.map(({ name, advice, ...last }, r) => {
    const dam = system.reservoirs[r];
    const link = h("a", { href: `#/plan/${encodeURIComponent(name)}` }, name);
    if (handedBack(advice, cycle))
      return [
        link,
        ...gates.map((gate) => gate in dam.gates && "–"),
        ...(priced ? ["–"] : []),
        marked("critical", HANDED_BACK),
        null,
      ];
    const why = !advice
      ? "Not decided yet."
      : !cycle.certificate
        ? "There is no plan."
        : heldBy(advice.binding ? advice.binding.split("; ") : [], dam, advice);
    return [
      link,
      ...gates.map(
        (gate) => gate in dam.gates && change(last[`${gate}_m3s`], advice?.[`${gate}_m3s`]),
      ),
      ...(priced ? [bare(advice?.water_value_mwh, "price")] : []),
      why,
      nextMove(
        plan.filter((row) => row.reservoir === name),
        dam,
        now,
      ),
    ];
  });
  const headings = [
    "Reservoir",
    ...gates.map((gate) => `#${capital(gate)}|${unit("flow")}`),
    ...(priced ? ["#Water value|per MWh"] : []),
    "Why",
    `Next planned change|${unit("flow")}`,
  ];
  const approvable = advised && !sent && running && mode !== "paused";
  return card(
    "This step",
    [approvable && actionButton(live, "Approve", () => approve(live), { class: "primary" }), tools],
    h(
      "p.note",
      `${when(cycle.time)} to ${when(cycle.until)} · `,
      h("b", fate),
      cycle.fallbacks.length > 0 && [
        " · ",
        marked(
          cycle.certificate ? "warning" : "critical",
          `Fell back: ${SOURCES[cycle.source].toLowerCase()}`,
        ),
      ],
    ),
    table(headings, rows),
  );
}

function change(last, next) {
  const [before, after] = [bare(last, "flow"), bare(next, "flow")];
  return [before !== after && h("small", `${before} → `), h("b", after)];
}

// The first step in which a flow differs from this step's by enough to notice.
function nextMove(rows, dam, now) {
  const keys = Object.keys(dam.gates).map((gate) => [gate, `${gate}_m3s`]);
  const most = rows.reduce((top, row) => Math.max(top, ...keys.map(([, key]) => row[key])), 1);
  for (const [k, row] of rows.entries()) {
    const moved = keys.filter(([, key]) => Math.abs(row[key] - rows[0][key]) > NOTICED * most);
    if (!moved.length) continue;
    const from = rows[k - 1].time; // a row's own time is the end of its step
    const words = moved
      .map(([gate, key]) => `${gate} to ${bare(row[key], "flow")}`.replaceAll(" ", "\u00a0"))
      .join(", ");
    return [
      h("small", new Date(from) - new Date(now) < HALF_A_DAY ? clock(from) : when(from)),
      " ",
      words,
    ];
  }
  return rows.length > 0 && h("small", "None");
}
