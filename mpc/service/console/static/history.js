// History: cycles, alarms and actions, newest first, a page at a time.
import { alarmText } from "./alarm-text.js";
import { download, get } from "./api.js";
import { button, h, marked, show, table, tabs } from "./dom.js";
import { fetcher } from "./fetcher.js";
import { row, timeField } from "./fields.js";
import { capital, count, exact, number, units, when } from "./format.js";
import { equipment, flowName } from "./equipment.js";
import { SOURCES, alarmKind, passing } from "./words.js";

const PAGE = 25;
const REFRESH = 10_000; // ms, for actions that change nothing in the status

const LISTS = {
  cycles: {
    key: "number",
    headings: ["Cycle", "Step from", "Mode", "#Solve|ms", "#Plan's value", "Source"],
    cells: (cycle) => [
      h("a", { href: `#/cycle/${cycle.number}` }, `Cycle ${cycle.number}`),
      moment(cycle.time),
      capital(cycle.mode),
      number(cycle.solve_ms),
      number(cycle.value),
      [
        cycle.fallbacks.length
          ? marked(
              cycle.certificate ? "warning" : "critical",
              `Fell back: ${SOURCES[cycle.source].toLowerCase()}`,
            )
          : SOURCES[cycle.source],
        cycle.flags.length > 0 && [
          " ",
          marked("warning", count(cycle.flags.length, "flagged reading")),
        ],
      ],
    ],
  },
  alarms: {
    key: "id",
    headings: ["Raised", "Severity", "Kind", "Alarm", "Cleared", "Acknowledged"],
    cells: (alarm) => [
      moment(alarm.raised),
      alarm.cleared
        ? capital(alarm.severity)
        : h("span.whole", marked(alarm.severity, capital(alarm.severity))),
      alarmKind(alarm),
      alarmText(alarm),
      alarm.cleared ? when(alarm.cleared) : "Active",
      alarm.acknowledged_by ?? "No",
    ],
  },
  actions: {
    key: "id",
    headings: ["Time", "Who", "What", "Why"],
    cells: ({ time, who, action, details, why }) => [
      moment(time),
      h("span.whole", who),
      DEEDS[action]?.(details) ?? action,
      why,
    ],
  },
};

const moment = (time) => h("span.whole", when(time, true));

const DEEDS = {
  mode: ({ before, mode, until }) =>
    `Switched from ${before} to ${mode}${until ? `, until ${when(until)}` : ""}`,
  pin: (pin) =>
    `Pin ${pin.id}: ${flowName(pin.flow)} of ${pin.reservoir} at ${exact(pin.value_m3s, "flow")}, ${when(pin.starts)} to ${when(pin.ends)}`,
  unpin: ({ id }) => `Removed pin ${id}`,
  outage: ({ id, flow, reservoir, max_flow_m3s: most, starts, ends }) =>
    `Outage ${id}: the ${equipment(flow)} of ${reservoir} can pass ${passing(most)}, from ${when(starts)}${ends ? ` to ${when(ends)}` : ""}`,
  "end-outage": ({ id }) => `Ended outage ${id}`,
  "accept-level": ({ reservoir }) => `Accepted the gauge's level at ${reservoir}`,
  "reset-bias": ({ reservoir }) => `Reset the inflow bias of ${reservoir}`,
  "clear-fault": ({ reservoir, flow }) =>
    `Cleared ${flow ? `the fault of the ${equipment(flow)}` : "all faults"} of ${reservoir}`,
  resume: () => "Resumed after a gap or a restore",
  approve: ({ cycle }) => `Approved the advice of cycle ${cycle}`,
  acknowledge: ({ alarms }) => `Acknowledged ${count(alarms.length, "alarm")}`,
  system: ({ version }) => `Took system version ${version} into use`,
  "what-if": ({ cycle }) => `Asked “what if” of cycle ${cycle}`,
};

export function historyView(element, live) {
  const [choice, problem, list] = [h("div"), h("div"), h("div")];
  let kind,
    filter = {},
    pages = []; // where each page after the first begins

  const load = fetcher(problem, async (name, query) => {
    const { key, headings, cells } = LISTS[name];
    const found = await get(name, { ...query, limit: PAGE + 1 });
    const rows = found.slice(0, PAGE);
    const turn = (label, to, possible) =>
      button(label, () => ((pages = to), refresh()), { disabled: !possible });
    show(
      list,
      table(headings, rows.map(cells)),
      !rows.length && h("p.note", `There are no ${name} to show.`),
      h(
        "div.buttons",
        turn("Newest", [], pages.length),
        turn("← Newer", pages.slice(0, -1), pages.length),
        turn("Older →", [...pages, rows.at(-1)?.[key]], found.length > PAGE),
      ),
    );
  });

  function refresh() {
    const { cycle, alarms, pins, outages, resets, mode } = live.status;
    // Only the first page moves on, so that an older one holds still to be read.
    const news = pages.length
      ? null
      : [cycle?.number, alarms, pins, outages, resets, mode, Math.floor(Date.now() / REFRESH)];
    load(kind, { before: pages.at(-1), ...(kind === "cycles" && filter) }, units(), news);
  }

  const tools = finder((wanted) => (([filter, pages] = [wanted, []]), refresh()));
  element.append(choice, h("section.card", { "aria-label": "Record" }, tools, problem, list));
  return (name) => {
    const wanted = Object.hasOwn(LISTS, name) ? name : "cycles";
    if (wanted !== kind) [kind, pages] = [wanted, []];
    tools.hidden = kind !== "cycles";
    show(
      choice,
      tabs(
        "Records",
        kind,
        Object.keys(LISTS).map((key) => [key, capital(key), `#/history/${key}`]),
      ),
    );
    refresh();
  };
}

function finder(find) {
  const [by, from, until] = [timeField("Go to"), timeField("Trajectory from"), timeField("Until")];
  const fellBack = h("input", { type: "checkbox" });
  const problem = h("p.problem", { role: "alert" });
  const trying = (job) => async (event) => {
    if (event.type === "submit") event.preventDefault();
    show(problem);
    await job().catch((error) => show(problem, marked("warning", `${error.message}.`)));
  };
  const search = trying(async () => find({ by: await by.read(), fell_back: fellBack.checked }));
  const save = trying(async () =>
    download("trajectory.csv", { start: await from.read(), end: await until.read() }),
  );
  fellBack.onchange = search;
  return h(
    "div.finder",
    h(
      "form",
      { onsubmit: search },
      row(by.element, h("button", "Go"), h("label.check", fellBack, "Only fallbacks")),
    ),
    h("form", { onsubmit: save }, row(from.element, until.element, h("button", "Download CSV"))),
    problem,
  );
}
