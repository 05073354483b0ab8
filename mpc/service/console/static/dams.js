// Each dam's and point's inflow bias, and what is wrong with its gauge or its gates.
import { declareOutage } from "./actions.js";
import { actionButton } from "./dialog.js";
import { card, h, marked, table } from "./dom.js";
import { amount, bare, signed, unit, when } from "./format.js";
import { equipment } from "./equipment.js";
import { gauge } from "./points.js";
import { acceptLevel, clearFault, resetBias } from "./resets.js";
import { handedBack } from "./words.js";

export function dams(live) {
  const { cycle, reservoirs, points } = live.status;
  const rows = [...reservoirs, ...points].map((dam) => {
    const found = points.includes(dam) ? [h("small", gauge(dam))] : troubles(live, dam);
    const bias = signed(bare(dam.bias_m3s, "flow"));
    return [
      dam.name,
      found.length ? found : h("small", "Nothing to report"),
      bias,
      pending(live, "reset_bias", dam.name) ??
        (/[1-9]/.test(bias) && actionButton(live, "Reset bias", () => resetBias(dam))),
    ];
  });
  return (
    cycle &&
    card(
      "Gauges and gates",
      h("small", "The bias is the inflow that the water balance finds beyond the forecast."),
      table([points.length ? "Place" : "Reservoir", "Condition", `#Inflow bias|${unit("flow")}`, "#"], rows),
    )
  );
}

const PENDING = {
  accept_level: "accepting the level",
  reset_bias: "resetting the bias",
  clear_fault: "clearing the fault",
};

// A reset without a flow is for all of the dam's gates.
function pending({ status }, kind, name, flow) {
  const waits = status.resets.some(
    (each) => each.kind === kind && each.reservoir === name && (!each.flow || each.flow === flow),
  );
  return waits ? h("i", `Pending: ${PENDING[kind]} at the next cycle`) : null;
}

function troubles(live, dam) {
  const { name, reading_m: reading, level_m: level } = dam;
  const line = (title, words, ...tools) =>
    h("div.trouble", h("p", h("b", marked("critical", title)), " ", words), h("div.tools", tools));
  const accepting = pending(live, "accept_level", name);
  const failed = (fault) =>
    line(
      `The ${equipment(fault.flow)} ${fault.stuck ? "is stuck" : "has failed"}.`,
      `It passes ${amount(fault.actual_m3s, "flow")} against a setpoint of ${amount(fault.ordered_m3s, "flow")}, since ${when(fault.since)}.`,
      pending(live, "clear_fault", name, fault.flow) ??
        actionButton(live, "Clear fault", () => clearFault(fault)),
      actionButton(live, "Declare as outage", () => declareOutage(live, fault)),
    );
  return [
    dam.blind &&
      line(
        "The level is not known.",
        handedBack(dam.advice, live.status.cycle)
          ? "The dam is handed back to the plant, and gets no setpoints."
          : "The safe rule runs the dam until a reading comes.",
      ),
    dam.jumped
      ? line(
          "The gauge has jumped.",
          `It reads ${amount(reading, "level")}, and the controller has ${amount(level, "level")}.`,
          accepting ?? actionButton(live, "Accept level", () => acceptLevel(live, dam)),
        )
      : accepting,
    ...live.status.faults.filter((fault) => fault.reservoir === name).map(failed),
  ].filter(Boolean);
}
