// What if: gather changes, have the latest cycle decided again with them, and show the difference.
import { mayAct, post } from "./api.js";
import { act } from "./dialog.js";
import { button, card, h, marked, show, table, tile } from "./dom.js";
import { flowName } from "./equipment.js";
import { damSelect, field, holdFields, numberInput, periodFields, row, select } from "./fields.js";
import {
  bare,
  capital,
  exact,
  localize,
  number,
  signed,
  toInner,
  unit,
  units,
  when,
} from "./format.js";
import { starts, violations } from "./plan.js";
import { plot } from "./plot.js";
import { shiftHeadings } from "./points.js";
import { sentence } from "./words.js";

const PATIENCE = 150_000; // ms, a little over the daemon's own limit

// These outlast the view, so that a look at Now loses no work.
const asked = { changes: [], busy: false, fault: null, answer: null, words: [], shown: null };
let redraw;

const KINDS = {
  inflows(system) {
    const [dam, share, extra] = [
      damSelect([...system.reservoirs, ...system.points]),
      numberInput({ min: 0, value: 150, required: true }),
      numberInput({ value: 0, required: true }),
    ];
    const typedIn = [unit("flow"), toInner(1, "flow")];
    return {
      element: [
        field(system.points.length ? "Reservoir or point" : "Reservoir", dam),
        row(field("% of the forecast", share), field(`Plus, ${typedIn[0]}`, extra)),
      ],
      read() {
        const more = extra.valueAsNumber * typedIn[1];
        const words = `Local inflow to ${dam.value} at ${share.value}\u00a0% of the forecast${more ? `, plus ${exact(more, "flow")}` : ""}`;
        return [
          { reservoir: dam.value, factor: share.valueAsNumber / 100, extra_m3s: more },
          words,
        ];
      },
    };
  },
  outages(system) {
    const machines = system.reservoirs.flatMap(({ name, gates, units: own }) => [
      ...["turbine", "pump"].filter((gate) => gate in gates).map((gate) => [name, gate, `${gate}s`]),
      ...own.map(({ flow }) => [name, flow, flowName(flow)]),
    ]);
    const [which, lost] = [
      select(
        machines.map(([name, , words], n) => [n, `${name}: ${words}`]),
        { required: true },
      ),
      numberInput({ min: 0, max: 100, value: 100, required: true }),
    ];
    return {
      element: [field("Equipment", which), field("% out of service", lost)],
      read() {
        const [reservoir, equipment, words] = machines[which.value];
        return [
          { reservoir, equipment, available: 1 - lost.valueAsNumber / 100 },
          `${lost.value}\u00a0% of the ${words} of ${reservoir} out of service`,
        ];
      },
    };
  },
  pins(system) {
    const { element, read } = holdFields(system);
    return { element, read: () => (({ hold, words }) => [hold, capital(words)])(read()) };
  },
};

export function whatIfView(element, live) {
  const [editor, list, result, choice, figure] = [
    h("div"),
    h("div"),
    h("div.stack"),
    h("div"),
    h("div.plot"),
  ];
  const drawing = h("section.card", { "aria-label": "Plot" }, choice, figure);
  const intro = h(
    "p.note",
    "The latest cycle is decided again with your changes. Nothing reaches the plant.",
  );
  element.append(
    h(
      "div.split.left",
      h("aside", card("Changes", null, intro, editor, list)),
      h("div.stack", result, drawing),
    ),
  );
  let typedIn, drawn;
  redraw = () => {
    if (typedIn !== units()) editor.replaceChildren(changeForm(live.system)); // or a number would change its meaning
    typedIn = units();
    show(list, changes(live));
    show(result, outcome(live));
    const figures = asked.answer?.figures;
    drawing.hidden = !figures;
    if (!figures) return;
    const choose = (name) =>
      button(name, () => ((asked.shown = name), redraw()), {
        "aria-pressed": String(name === asked.shown),
      });
    show(
      choice,
      h(
        "div.tabs",
        { role: "group", "aria-label": "Reservoirs" },
        Object.keys(figures).map(choose),
      ),
    );
    if (drawn !== figures[asked.shown]) plot(figure, (drawn = figures[asked.shown]), asked.shown);
  };
  return redraw;
}

function changeForm(system) {
  const kind = select([
    ["inflows", "Another inflow"],
    ["outages", "An outage"],
    ["pins", "A pinned release"],
  ]);
  const time = periodFields(system, { from: "this step", until: "to the plan's end" });
  const [own, problem] = [h("div"), h("p.problem", { role: "alert" })];
  let fields;
  kind.onchange = () => own.replaceChildren(h("div", (fields = KINDS[kind.value](system)).element));
  kind.onchange();

  async function onsubmit(event) {
    event.preventDefault();
    show(problem);
    try {
      const [[change, words], { period, words: during }] = [fields.read(), await time.read()];
      asked.changes.push({
        kind: kind.value,
        change: { ...change, ...period },
        words: `${words}, ${during}`,
      });
      redraw();
    } catch (error) {
      show(problem, marked("warning", `${error.message}.`));
    }
  }

  return h(
    "form",
    { onsubmit },
    field("Suppose", kind),
    own,
    time.element,
    problem,
    h("div.buttons", h("button", "Add this change")),
  );
}

function changes(live) {
  const drop = (n) => button("Remove", () => (asked.changes.splice(n, 1), redraw()));
  const ready = asked.changes.length && !asked.busy && !live.fault && live.status.cycle;
  return [
    h(
      "ul.changes",
      asked.changes.map(({ words }, n) => h("li", h("span", words), drop(n))),
    ),
    h(
      "div.buttons",
      !mayAct()
        ? h("small", "A what-if needs a token that may act.")
        : button(asked.busy ? "Working it out…" : "Work it out", ask, {
            class: "primary",
            disabled: !ready,
          }),
    ),
  ];
}

function ask() {
  const [question, words] = [{ units: units() }, asked.changes.map((each) => each.words)];
  for (const { kind, change } of asked.changes) (question[kind] ??= []).push(change);

  async function work() {
    Object.assign(asked, { busy: true, fault: null, answer: null });
    try {
      const answer = await post("what-if", question, PATIENCE);
      Object.assign(asked, {
        answer,
        words,
        shown: (question.inflows ?? question.outages ?? question.pins)[0].reservoir,
      });
    } catch (error) {
      asked.fault = error.message;
    }
    asked.busy = false;
    redraw();
  }

  const say = [
    h(
      "ul",
      words.map((each) => h("li", each)),
    ),
    h("p", "Nothing reaches the plant."),
  ];
  // The dialog does not wait for the answer, or it would hide the alarms meanwhile.
  act({
    title: "What if",
    verb: "Ask",
    atOnce: true,
    prepare: () => ({ say, send: () => void work() }),
  });
}

function outcome({ status, system }) {
  if (asked.fault)
    return card("No answer", null, h("p", marked("warning", `${localize(asked.fault)}.`)));
  if (!asked.answer) {
    const hint = status.cycle
      ? "Add one or more changes, then work them out."
      : "This needs a cycle to start from, and none has run yet.";
    return card(
      "Difference from the real plan",
      null,
      h(
        "p.note",
        { role: "status" },
        asked.busy ? "Working it out, in a process of its own…" : hint,
      ),
    );
  }
  const { cycle, time, real, what_if: supposed, change, fallbacks } = asked.answer;
  const compare = (label, key, symbol = "") =>
    real
      ? tile(
          label,
          `${signed(number(rounded(supposed[key] - real[key], real[key])))}${symbol}`,
          `${number(supposed[key])}, against ${number(real[key])}`,
        )
      : tile(label, `${number(supposed[key])}${symbol}`, "The real cycle has no plan");
  const missed = supposed.violations.length;
  const cells = (each, kinds) =>
    Object.entries(kinds).map(([key, kind]) => signed(bare(each[key], kind)));
  const rows = change.map((each) => [
    each.reservoir,
    ...cells(each, {
      first_release_m3s: "flow",
      level_m: "level",
      energy_mwh: "energy",
      spill_m3: "volume",
    }),
  ]);
  const atPoints = asked.answer.point_change.map((each) => [
    each.point,
    ...cells(each, { flow_m3s: "flow", peak_flow_m3s: "flow", peak_stage_m: "level" }),
  ]);
  return card(
    "Difference from the real plan",
    h("small", `Cycle ${cycle}, ${when(time)}`),
    h("p.note", `${asked.words.join(". ")}.`),
    h(
      "dl.tiles",
      compare("Value", "value", system.maximize === "energy" ? "\u00a0MWh" : ""),
      compare("Energy", "energy_mwh", "\u00a0MWh"),
      supposed.starts != null &&
        tile("Unit starts", starts(supposed), real && `The real plan has ${starts(real)}`),
      tile(
        "Limits and goals",
        missed ? `${missed} missed` : "All kept",
        real && `The real plan misses ${real.violations.length || "none"}`,
        missed > 0 && "warning",
      ),
    ),
    violations(supposed),
    real?.violations.length > 0 &&
      h("details", h("summary", "What the real plan misses"), violations(real)),
    fallbacks.map((line) => h("p.note", `${sentence(line)}.`)),
    rows.length > 0 &&
      table(
        [
          "Reservoir",
          `#First release|${unit("flow")}`,
          `#Level, at most|${unit("level")}`,
          "#Energy|MWh",
          `#Spill|${unit("volume")}`,
        ],
        rows,
      ),
    atPoints.length > 0 && table(shiftHeadings(), atPoints),
  );
}

// Two solves of one problem differ by their tolerance, which is no finding.
const rounded = (difference, whole) =>
  Math.abs(difference) < 1e-7 * Math.abs(whole) ? 0 : difference;
