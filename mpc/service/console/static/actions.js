// What an operator can do to the plant.
import { alarmText } from "./alarm-text.js";
import { post } from "./api.js";
import { act } from "./dialog.js";
import { h } from "./dom.js";
import { field, holdFields, periodFields, textInput } from "./fields.js";
import { capital, count, exact, when } from "./format.js";
import { previewPin } from "./preview.js";
import { equipment, heldFlow } from "./equipment.js";
import { unitNote } from "./units.js";
import { HANDED_BACK, MODES, flows, handedBack, passing } from "./words.js";

export function switchMode({ status, system }) {
  const why = textInput(true);
  const pause = periodFields(system, { until: "with no end" });
  const choices = h(
    "fieldset",
    h("legend", "Mode"),
    Object.entries(MODES).map(([mode, meaning]) =>
      h(
        "label.choice",
        h("input", { type: "radio", name: "mode", value: mode, checked: mode === status.mode }),
        h("b", capital(mode)),
        h("small", meaning),
      ),
    ),
  );
  const chosen = () => choices.querySelector(":checked").value;
  choices.onchange = () => (pause.element.hidden = chosen() !== "paused");
  choices.onchange();
  act({
    title: "Switch the mode",
    fields: [choices, pause.element, field("Why", why)],
    verb: "Switch",
    async prepare() {
      const mode = chosen();
      const { period, words } = mode === "paused" ? await pause.read() : {};
      const effect = mode === "automatic" ? `${MODES[mode]} from the next cycle on` : MODES[mode];
      return {
        say: [
          h("p", "Switch to ", h("b", mode), words && ` ${words}`, `. ${effect}.`),
          h("p.note", `Why: ${why.value}`),
        ],
        send: () => post("mode", { mode, why: why.value, ...period }),
        done: `The mode is ${mode}.`,
      };
    },
  });
}

export function pinRelease({ system }) {
  const [what, why] = [holdFields(system), textInput(true)];
  const time = periodFields(system, { from: "the next step" });
  act({
    title: "Pin a release",
    fields: [what.element, time.element, field("Why", why)],
    verb: "Pin",
    tokenFirst: true,
    async prepare() {
      const [{ hold, words }, { period, words: during }] = [what.read(), await time.read()];
      const preview = previewPin({ ...hold, ...period });
      return {
        say: [
          h("p", "Hold the ", h("b", words), `, ${during}.`),
          preview.element,
          h(
            "p",
            "It holds in every step that it touches, even against a limit. The plan works around it.",
          ),
          h("p.note", `Why: ${why.value}`),
        ],
        send: () => post("pins", { ...hold, ...period, why: why.value }),
        done: () => `The pin is set. ${preview.caution() ?? "The next cycle plans around it."}`,
      };
    },
  });
}

// With `fault`, the form begins with that gate and what it passes.
export function declareOutage({ system }, fault) {
  const given = {
    reservoir: fault?.reservoir,
    flow: fault?.flow,
    value_m3s: fault?.actual_m3s ?? 0,
  };
  const [what, why] = [holdFields(system, given, "Can still pass", true), textInput(true)];
  const time = periodFields(system, { from: "now", until: "until it is ended" });
  act({
    title: "Declare an outage",
    fields: [what.element, time.element, field("Why", why)],
    verb: "Declare",
    async prepare() {
      const { reservoir, flow, value_m3s: most } = what.read().hold;
      const { period, words: during } = await time.read();
      const stuck = fault?.stuck && fault.reservoir === reservoir && fault.flow === flow;
      return {
        say: [
          h(
            "p",
            "The ",
            h("b", `${equipment(flow)} of ${reservoir} can pass ${passing(most)}`),
            `, ${during}.`,
          ),
          h("p", "The plan asks no more of it, even if a pin does."),
          stuck && h("p", "It does not close either, so it still counts as failed."),
          h("p.note", `Why: ${why.value}`),
        ],
        send: () =>
          post("outages", { reservoir, flow, max_flow_m3s: most, ...period, why: why.value }),
        done: "The outage is declared. The next cycle plans around it.",
      };
    },
  });
}

// `check` may throw, if what was said is no longer so.
export function confirm({ title, verb, say, path, body, done, check }) {
  const why = textInput(false);
  const send = () => (check?.(), post(path, { ...body, why: why.value }));
  act({
    title,
    verb,
    fields: field("Why (optional)", why),
    atOnce: true,
    prepare: () => ({ say, send, done }),
  });
}

export const removePin = (pin) =>
  confirm({
    title: "Remove a pin",
    verb: "Remove",
    say: h(
      "p",
      `Stop holding the ${heldFlow(pin.flow)} of ${pin.reservoir} at ${exact(pin.value_m3s, "flow")}.`,
    ),
    path: `pins/${pin.id}/remove`,
    done: "The pin is removed. The next cycle plans without it.",
  });

export const endOutage = (outage) =>
  confirm({
    title: "End an outage",
    verb: "End the outage",
    say: h(
      "p",
      `The ${equipment(outage.flow)} of ${outage.reservoir} is no longer limited by this outage: ${outage.why}`,
    ),
    path: `outages/${outage.id}/end`,
    done: "The outage is ended. The next cycle plans without it.",
  });

export const approve = ({ status: { cycle, reservoirs }, system }) =>
  confirm({
    title: "Approve the advice",
    verb: "Send to the plant",
    say: [
      h(
        "p",
        `Send the setpoints of cycle ${cycle.number}, for the step until ${when(cycle.until)}:`,
      ),
      h(
        "ul",
        reservoirs.map(
          (each, r) =>
            each.advice &&
            h(
              "li",
              h("b", each.name),
              ": ",
              handedBack(each.advice, cycle)
                ? HANDED_BACK
                : [flows(each.advice, system.reservoirs[r]), unitNote(each.units)],
            ),
        ),
      ),
    ],
    path: `cycles/${cycle.number}/approve`,
    done: "The setpoints are sent.",
  });

export const acknowledge = (alarms) =>
  confirm({
    title: `Acknowledge ${count(alarms.length, "alarm")}`,
    verb: "Acknowledge",
    say: [
      h(
        "ul",
        alarms.map((alarm) => h("li", alarmText(alarm))),
      ),
      h("p", "An alarm stays in view until it has cleared."),
    ],
    path: "alarms/acknowledge",
    body: { alarms: alarms.map((alarm) => alarm.id) },
    done: "Acknowledged.",
  });
