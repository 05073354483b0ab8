// What an operator can tell the estimator. Each waits for the next cycle.
import { confirm } from "./actions.js";
import { h } from "./dom.js";
import { amount } from "./format.js";
import { equipment } from "./equipment.js";

export const acceptLevel = (live, { name, reading_m: reading, level_m: level }) =>
  confirm({
    title: "Accept a level",
    verb: "Accept level",
    say: [
      h(
        "p",
        "Take the gauge's ",
        h("b", `${amount(reading, "level")} as the level of ${name}`),
        `. The controller now has ${amount(level, "level")}.`,
      ),
      h("p", "Do this only if you have checked that the gauge is right."),
    ],
    // The daemon takes the last reading, which a cycle may have replaced while this was open.
    check() {
      const last = live.status.reservoirs.find((each) => each.name === name)?.reading_m;
      if (amount(last, "level") !== amount(reading, "level"))
        throw new Error(`The gauge now reads ${amount(last, "level")}. Cancel, and look again`);
    },
    path: "levels/accept",
    body: { reservoir: name },
    done: "The next cycle takes the gauge's level.",
  });

export const resetBias = ({ name, bias_m3s: bias }) =>
  confirm({
    title: "Reset an inflow bias",
    verb: "Reset",
    say: [
      h("p", "Forget the ", h("b", `inflow bias of ${name}, ${amount(bias, "flow")}`), "."),
      h("p", "The plan goes by the forecast alone, until a bias has been learnt again."),
    ],
    path: "biases/reset",
    body: { reservoir: name },
    done: "The next cycle resets the bias.",
  });

export const clearFault = ({ reservoir, flow }) =>
  confirm({
    title: "Clear a fault",
    verb: "Clear fault",
    say: [
      h("p", "Count on the ", h("b", `${equipment(flow)} of ${reservoir}`), " again."),
      h("p", "If it still does not follow its setpoint, the fault comes back."),
    ],
    path: "faults/clear",
    body: { reservoir, flow },
    done: "The next cycle clears the fault.",
  });
