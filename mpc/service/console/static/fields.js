// Form fields. Those with `read` turn what was typed into SI and UTC.
import { get } from "./api.js";
import { h } from "./dom.js";
import { flowName, heldFlow } from "./equipment.js";
import { capital, clock, exact, span, toInner, unit, when } from "./format.js";

export const field = (label, input, hint) =>
  h("div.field", h("label", h("span", label), input), hint && h("small", hint));

export const row = (...fields) => h("div.row", fields);
export const numberInput = (more) => h("input", { type: "number", step: "any" }, more);
export const textInput = (required) => h("input", { type: "text", maxlength: 2000, required });

const options = (pairs) => pairs.map(([value, label]) => h("option", { value }, label));
export const select = (pairs, more = {}) => h("select", more, options(pairs));
export const damSelect = (dams) => select(dams.map(({ name }) => [name, name]));

// The daemon says which moment a time is, since the browser may be in any zone.
export function timeField(label, hint) {
  const input = h("input", { type: "datetime-local" });
  const which = h("select", { "aria-label": `${label}: which of the two`, hidden: true });
  input.oninput = () => (which.hidden = true);

  async function read() {
    if (!input.value) return null;
    const { moments } = await get("local-time", { time: input.value });
    if (moments.length === 1) return moments[0];
    if (!moments.length)
      throw new Error(`${label}: the plant's clocks skip that time when they go forward`);
    if (which.hidden) {
      const both = moments.map((moment, n) => [
        moment,
        `The ${n ? "second" : "first"}, ${clock(moment)}`,
      ]);
      which.replaceChildren(...options([["", "Choose…"], ...both]));
      which.hidden = false;
    }
    if (!which.value)
      throw new Error(`${label}: that time comes twice when the clocks go back, so choose one`);
    return which.value;
  }

  const element = field(label, input, hint);
  element.append(which);
  return { element, read };
}

// `from` and `until` say what an empty start and an empty end mean.
export function periodFields(system, { from, until }) {
  const start = from && timeField("From", `Empty: ${from}`);
  const end = timeField("Or until", `Times are in ${system.timezone}`);
  const hours = numberInput({ min: 0 });

  async function read() {
    const period = {
      start: (await start?.read()) ?? undefined,
      end: (await end.read()) ?? undefined,
    };
    if (hours.value && period.end) throw new Error("Give the hours or the end, not both");
    if (hours.value) period.duration_s = hours.valueAsNumber * 3600;
    else if (!period.end && !until) throw new Error("Give the hours or the end");
    const first = start ? [`from ${period.start ? when(period.start, true) : from}`] : [];
    const last = period.end
      ? `until ${when(period.end, true)}`
      : hours.value
        ? `for ${span(period.duration_s)}`
        : until;
    return { period, words: [...first, last].join(" ") };
  }

  return {
    element: row(
      start?.element,
      field("For hours", hours, until && `Empty: ${until.replace(/^(to|until) /, "")}`),
      end.element,
    ),
    read,
  };
}

const rangeWords = ([low, high]) =>
  low === high ? exact(low, "flow") : `${exact(low, "flow").split("\u00a0")[0]} to ${exact(high, "flow")}`;

// A reservoir, one of its gates or units, and a flow. `given` holds what they begin with.
// A `cap` may be any flow, but a unit can be held only where it may run.
export function holdFields(system, given = {}, label = "Flow", cap = false) {
  const dams = system.reservoirs.filter((dam) => Object.keys(dam.gates).length);
  const [reservoir, gate, flow] = [
    damSelect(dams),
    select([]),
    numberInput({ min: 0, required: true }),
  ];
  const range = h("span");
  const dam = () => dams[reservoir.selectedIndex];
  const machine = () => dam().units.find((each) => each.flow === gate.value);
  const most = () => machine()?.max_flow_m3s ?? dam().gates[gate.value];
  const ranges = () => (cap ? null : machine()?.ranges_m3s);
  gate.onchange = () =>
    (range.textContent = ranges()
      ? ["0", ...ranges().map(rangeWords)].join(", or ")
      : most() == null
        ? "0 or more"
        : `0 to ${exact(most(), "flow")}`);
  reservoir.onchange = () => {
    const gates = [...Object.keys(dam().gates), ...dam().units.map((each) => each.flow)];
    gate.replaceChildren(...options(gates.map((each) => [each, capital(flowName(each))])));
    gate.onchange();
  };
  if (given.reservoir) reservoir.value = given.reservoir;
  reservoir.onchange();
  if (given.flow) gate.value = given.flow;
  gate.onchange();
  if (given.value_m3s != null)
    flow.value = Number(
      (Math.min(given.value_m3s, most() ?? Infinity) / toInner(1, "flow")).toPrecision(7),
    );

  function read() {
    const value = toInner(flow.valueAsNumber, "flow");
    // The end of a range, as it is shown, may be a rounding outside it.
    const allowed = ranges() ? [[0, 0], ...ranges()] : [[0, most() ?? Infinity]];
    const within = allowed.find(
      ([low, high]) => value >= low * (1 - 1e-6) && value <= high * (1 + 1e-6),
    );
    if (!within) throw new Error(`The flow must be ${range.textContent}`);
    const hold = {
      reservoir: reservoir.value,
      flow: gate.value,
      value_m3s: Math.min(Math.max(value, within[0]), within[1]),
    };
    const words = `${heldFlow(hold.flow)} of ${hold.reservoir} at ${exact(value, "flow")}`;
    return { hold, words };
  }

  return {
    element: row(
      field("Reservoir", reservoir),
      field(dams.some((each) => each.units.length) ? "Gate or unit" : "Gate", gate),
      field(`${label}, ${unit("flow")}`, flow, range),
    ),
    read,
  };
}
