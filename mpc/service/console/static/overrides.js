// The outages and pins that are in force or to come.
import { endOutage, removePin } from "./actions.js";
import { actionButton } from "./dialog.js";
import { card, h, table } from "./dom.js";
import { capital, exact, when } from "./format.js";
import { equipment, flowName } from "./equipment.js";
import { passing } from "./words.js";

export function outages(live) {
  const rows = live.status.outages.map((outage) => [
    outage.reservoir,
    capital(equipment(outage.flow)),
    capital(passing(outage.max_flow_m3s)),
    new Date(outage.starts) <= new Date(live.status.now) ? h("b", "In force") : "To come",
    when(outage.starts),
    outage.ends ? when(outage.ends) : "Further notice",
    [h("b", outage.who), `: ${outage.why}`],
    actionButton(live, "End", () => endOutage(outage)),
  ]);
  const headings = ["Reservoir", "Equipment", "Can pass", "State", "From", "Until", "By", "#"];
  return rows.length > 0 && card("Outages", null, table(headings, rows));
}

export function pins(live) {
  const rows = live.status.pins.map((pin) => [
    pin.reservoir,
    capital(flowName(pin.flow)),
    exact(pin.value_m3s, "flow"),
    when(pin.starts),
    when(pin.ends),
    [h("b", pin.who), `: ${pin.why}`],
    actionButton(live, "Remove", () => removePin(pin)),
  ]);
  return (
    rows.length > 0 &&
    card("Pins", null, table(["Reservoir", "Gate", "#Flow", "From", "Until", "By", "#"], rows))
  );
}
