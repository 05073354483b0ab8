// One past cycle: its plan, what it decided, its certificate and its inputs.
import { get } from "./api.js";
import { card, facts, h, marked, show, table } from "./dom.js";
import { flowName } from "./equipment.js";
import { amount, bare, capital, clock, count, exact, number, unit, when } from "./format.js";
import { planOfCycle } from "./plan.js";
import { pointsTable } from "./points.js";
import { unitNote } from "./units.js";
import {
  HANDED_BACK,
  SOURCES,
  flagKind,
  flows,
  handedBack,
  quantityName,
  sentence,
} from "./words.js";

const MOST_ROWS = 300; // of a table of inputs; the API has them all

const kindOf = (quantity) => quantity.match(/^(level|power)(_|$)/)?.[1] ?? "flow";

export function cycleView(element, live) {
  const [head, record] = [h("div.title"), h("div.stack")];
  element.append(head);
  const update = planOfCycle(element, live, null, async (detail) => {
    const inputs = detail.pruned ? null : await get(`cycles/${detail.number}/inputs`);
    show(
      record,
      h("div.split", decision(detail, live.system), certificate(detail)),
      inputs && given(detail, inputs),
    );
  });
  element.append(record);
  return (wanted, name) => {
    const cycle = Number.parseInt(wanted, 10) || 1;
    const step = (to, words) =>
      to >= 1 &&
      to <= (live.status.cycle?.number ?? 0) &&
      h(
        "a.button",
        { href: `#/cycle/${to}${name == null ? "" : `/${encodeURIComponent(name)}`}` },
        words,
      );
    show(
      head,
      h("h2", h("a", { href: "#/history" }, "History"), ` / Cycle ${cycle}`),
      h("div.tools", step(cycle - 1, "← Earlier"), step(cycle + 1, "Later →")),
    );
    update({ number: cycle }, name, `#/cycle/${cycle}`);
  };
}

function decision(detail, system) {
  const rows = detail.reservoirs.map(
    ({ name, level_m: level, bias_m3s: bias, advice, setpoint, units }) => [
      name,
      bare(level, "level"),
      bare(bias, "flow"),
      handedBack(advice, detail)
        ? HANDED_BACK
        : [
            flows(
              advice,
              system.reservoirs.find((dam) => dam.name === name),
            ),
            unitNote(units),
          ],
      setpoint ? (setpoint.approved_by ? `Approved by ${setpoint.approved_by}` : "Yes") : "No",
    ],
  );
  return card(
    "Decision",
    null,
    h(
      "p.note",
      `${capital(detail.mode)} mode · ${when(detail.time, true)} to ${when(detail.until)} · system version ${detail.version}`,
    ),
    table(
      ["Reservoir", `#Level|${unit("level")}`, `#Inflow bias|${unit("flow")}`, "Release", "Sent"],
      rows,
    ),
    detail.points.length > 0 && pointsTable(detail.points),
  );
}

function optimum(found) {
  if (found.flat_optimum) return "Flat: others near it may be as good";
  // A certificate without this step is from a release that could not tell strict from flat.
  if (found.theta_step == null && found.thetas[0] === 0 && found.strict_optimum) return "Yes";
  return found.strict_optimum ? "Strict" : "Not confirmed";
}

const thetas = (values) => values.map((theta) => Number(theta.toFixed(4))).join(", ");

function path({ theta_step: step, path_stable: stable, critical_points: critical, thetas: own }) {
  if (critical.length) return `Critical points near θ = ${thetas(critical)}`;
  if (step == null) return own[0] ? "None: it began at another plan" : "Not examined";
  if (step === 1) return "Not examined between θ = 0 and 1";
  const steps = `in steps of ${thetas([step])}`;
  return stable ? `Stable, ${steps}` : `No critical point met, but only ${steps}`;
}

// Less than this is the solvers' tolerance, and may even be negative.
const share = (gap) => (gap < 1e-5 ? "Under 0.001 %" : `At most ${number(100 * gap)} %`);

function certificate(detail) {
  const { certificate: found, source, solve_ms: time, fallbacks, value } = detail;
  const hasUnits = detail.reservoirs.some(({ units }) => units.length);
  return card(
    "Certificate",
    null,
    facts([
      ["Source", SOURCES[source]],
      ["Fallbacks", fallbacks.length ? marked("warning", fallbacks.length) : "None"],
      ["Time to decide", `${number(time)} ms`],
      ...(found
        ? [
            ["Solver", `${found.solver}, ${count(found.iterations, "iteration")}`],
            ["Stages of θ", thetas(found.thetas)],
            ["KKT residual", found.kkt_residual?.toExponential(1) ?? "–"],
            ["Local optimum", optimum(found)],
            ["Path", path(found)],
            found.bound != null && ["Value, and its bound", `${number(value)} ≤ ${number(found.bound)}`],
            found.gap != null && ["Gap to the best plan", share(found.gap)],
          ]
        : []),
    ]),
    found &&
      hasUnits &&
      h("p.note", "The optimum is among the plans that start and stop the units alike."),
    found
      ? found.notes.map((note) => h("p.note", `${capital(note)}.`))
      : h("p.note", "No solve succeeded, so there is no certificate."),
  );
}

function given(detail, { readings, pins, outages, members, series }) {
  const step = new Date(detail.until) - new Date(detail.time);
  const forecast = Array.from(
    { length: Math.min(series[0]?.values[0].length ?? 0, MOST_ROWS) },
    (_, k) => [
      when(new Date(detail.time).getTime() + k * step),
      ...series.map(({ kind, values }) => {
        const known = values.map((member) => member[k]).filter((value) => value != null);
        const [low, high] = [Math.min(...known), Math.max(...known)].map((value) =>
          bare(value, kind),
        );
        return known.length ? (low === high ? low : `${low} to ${high}`) : "–";
      }),
    ],
  );
  const measured = readings
    .slice(0, MOST_ROWS)
    .map(({ time, reservoir, quantity, value }) => [
      clock(time, true),
      reservoir,
      quantityName(quantity),
      amount(value, kindOf(quantity)),
    ]);
  const fold = (words, all, headings, rows) =>
    h(
      "details",
      h("summary", words, all > rows.length && ` (the first ${rows.length} are shown)`),
      rows.length > 0 && table(headings, rows),
    );
  const held = (all, noun, heading) =>
    fold(
      count(all.length, noun),
      all.length,
      ["Reservoir", "Gate", heading, "From", "Until"],
      all.map((each) => [
        each.reservoir,
        capital(flowName(each.flow)),
        exact(each.value_m3s, "flow"),
        when(each.starts),
        each.ends ? when(each.ends) : "Further notice",
      ]),
    );
  const steps = series[0]?.values[0].length ?? 0;
  return card(
    "Inputs",
    null,
    h(
      "ul.plain",
      detail.flags.map((flag) =>
        h(
          "li",
          marked(
            "warning",
            h("b", flagKind(flag)),
            ". ",
            sentence(`${flag.quantity} of ${flag.reservoir}: ${flag.detail}`),
          ),
        ),
      ),
    ),
    fold(
      count(readings.length, "reading"),
      readings.length,
      ["Time", "Reservoir", "Quantity", "#Value"],
      measured,
    ),
    fold(
      `Forecasts and schedules of ${series.length} series${members.length ? `, in ${count(members.length, "member")}` : ""}`,
      steps,
      [
        "Step from",
        ...series.map(({ name, kind }) => `#${name.replaceAll("|", "¦")}|${unit(kind)}`),
      ],
      forecast,
    ),
    held(pins, "pin", "#Flow"),
    held(outages, "outage", "#At most"),
  );
}
