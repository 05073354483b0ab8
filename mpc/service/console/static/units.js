// Each unit's setpoint for this step, beside what it did in the last.
import { card, h, marked, table } from "./dom.js";
import { bare, unit, when } from "./format.js";
import { handedBack } from "./words.js";

const MOST_LISTED = 6;

const unitFlow = (flow) => (flow === 0 ? "off" : bare(flow, "flow"));

export function unitsCard({ status, system }) {
  const rows = status.reservoirs
    .filter((dam) => dam.units.length && !handedBack(dam.advice, status.cycle))
    .map(({ name, units }) => {
      const known = system.reservoirs.find((dam) => dam.name === name)?.units ?? [];
      const flows = new Map(known.map((each) => [each.name, each.flow]));
      const cells = units.map((each) => cell(each, hold(status, name, flows.get(each.name))));
      const running = units.filter((each) => each.advice_m3s).length;
      return [name, `${running}\u00a0of\u00a0${units.length}`, h("ul.units", cells)];
    });
  const headings = ["Reservoir", "#To run", `This step|${unit("flow")}`];
  return status.cycle && rows.length > 0 && card("Units", null, table(headings, rows));
}

// What keeps the plan from choosing this unit's flow now, if anything does.
function hold({ faults, outages, pins, now }, reservoir, flow) {
  const own = (each) => each.reservoir === reservoir && each.flow === flow;
  const begun = (each) => own(each) && new Date(each.starts) <= new Date(now);
  const [fault, outage] = [faults.find(own), outages.find(begun)];
  if (fault) return marked("critical", fault.stuck ? "stuck" : "failed");
  if (outage) return marked("warning", outage.max_flow_m3s ? "limited" : "out");
  return pins.some(begun) && h("i", "pinned");
}

function cell({ name, flow_m3s: last, advice_m3s: next, since }, held) {
  const [before, after] = [unitFlow(last), unitFlow(next)];
  return h(
    "li",
    { class: next > 0 && "runs", title: since && `${last ? "On" : "Off"} since ${when(since)}` },
    name,
    " ",
    before !== after && h("small", `${before} → `),
    h("b", after),
    held && [" ", held],
  );
}

// The units that a reservoir's advice runs. A long list is folded.
export function unitNote(units) {
  const running = units.filter((each) => each.advice_m3s);
  const flows = running.map((each) => `${each.name} at\u00a0${unitFlow(each.advice_m3s)}`);
  const list = h("small.running", `Units: ${flows.join(", ")}\u00a0${unit("flow")}`);
  if (running.length <= MOST_LISTED) return running.length > 0 && list;
  return h("details", h("summary", `${running.length} of ${units.length} units`), list);
}
