// Plan: the past and the plan on one time axis, beside the reasons for it.
import { download, get } from "./api.js";
import { button, card, facts, h, marked, notify, show, tabs } from "./dom.js";
import { fetcher } from "./fetcher.js";
import { amount, count, number, span, units, when } from "./format.js";
import { plot } from "./plot.js";
import { passes, pointShift } from "./points.js";
import { unitNote } from "./units.js";
import {
  HANDED_BACK,
  SOURCES,
  ahead,
  flows,
  handedBack,
  heldBy,
  sentence,
  shift,
  waterValue,
} from "./words.js";

const ALL = ""; // no reservoir can have this name

export function planView(element, live) {
  const update = planOfCycle(element, live, "#/plan");
  return (name) => update(live.status.cycle, name);
}

export const csvButton = (label, path, query) =>
  button(label, () => download(path, query).catch((error) => notify(`${error.message}.`)));

// An ensemble's are a mean.
export const starts = (summary) => number(summary.starts, Number.isInteger(summary.starts) ? 0 : 1);

export const violations = (summary) =>
  h(
    "ul.plain",
    summary.violations.map((miss) =>
      h("li", marked(miss.kind === "limit" ? "critical" : "warning", sentence(miss.message))),
    ),
  );

// `base` is the address to which a reservoir's name is added.
export function planOfCycle(element, live, base, onLoad = () => {}) {
  const [problem, choice, head, figure, side] = [
    h("div"),
    h("div"),
    h("div"),
    h("div.plot"),
    h("aside"),
  ];
  element.append(
    problem,
    choice,
    h("div.split", h("section.card", { "aria-label": "Plot" }, head, figure), side),
  );
  const load = fetcher(problem, async (cycle, _, name, shown, address) => {
    if (!cycle)
      return show(
        head,
        h("p.note", "There is no plan yet. It will show here after the first cycle."),
      );
    const detail = await get(`cycles/${cycle}`);
    const names = [...detail.reservoirs, ...detail.points].map((each) => each.name);
    const chosen = name === ALL || names.includes(name) ? name : names[0];
    const links = [...names.map((each) => [each, each]), [ALL, "Whole cascade"]];
    const drawing = await get(`cycles/${cycle}/figure`, {
      reservoir: chosen || null,
      units: shown,
    });
    show(
      choice,
      names.length > 1 &&
        tabs(
          "Reservoirs",
          chosen,
          links.map(([key, words]) => [key, words, `${address}/${encodeURIComponent(key)}`]),
        ),
    );
    show(head, heading(detail, live.system));
    show(side, reasons(detail, chosen, live.system));
    await Promise.all([onLoad(detail), plot(figure, drawing, `${chosen}/${shown}`)]);
  });
  // When it was recorded tells a cycle from that of the same number in a demo that began again.
  return (cycle, name, address = base) =>
    load(cycle?.number, cycle?.recorded, name, units(), address);
}

function heading(detail, system) {
  const { number: cycle, summary, pruned, source, fallbacks } = detail;
  const branches = Object.keys(summary?.branches ?? {}).length;
  const lack = pruned
    ? "Retention has removed this cycle's plan and inputs."
    : `There is no plan. The setpoints come from the ${SOURCES[source].toLowerCase()}.`;
  return [
    h(
      "div.title",
      h("h2", `${summary ? "Plan" : "Cycle"} of ${when(detail.time)}`),
      h(
        "div.tools",
        summary && csvButton("Download CSV", `cycles/${cycle}/plan.csv`),
        summary?.starts != null && csvButton("Units CSV", `cycles/${cycle}/unit-schedule.csv`),
      ),
    ),
    h(
      "p.note",
      `Cycle ${cycle}. Times are in ${system.timezone}.`,
      summary && " The plan begins at the upright line.",
      branches > 1 && ` Lines are means, and bands the spread of ${count(branches, "forecast")}.`,
    ),
    !summary && h("p", pruned ? lack : h("b", marked("critical", lack))),
    h(
      "ul.plain",
      fallbacks.map((line) => h("li", marked("warning", sentence(line)))),
    ),
    summary && violations(summary),
  ];
}

const part = (title, ...words) => [h("h3", title), h("p", words)];
const NO_PLAN_BEFORE = "There is no plan of the cycle before to compare with.";

function atPoint({ name, ...point }, { summary, point_change: change }, brief) {
  const moved = change.find((each) => each.point === name);
  const planned = h("b", passes(point.planned_flow_m3s, point.planned_stage_m));
  if (brief) return card(name, null, h("p", planned));
  return card(
    name,
    null,
    part("This step", planned),
    summary && part("Since the last cycle", moved ? pointShift(moved) : NO_PLAN_BEFORE),
    h("p.note", "A goal here holds the dams above, and is named in their reasons."),
  );
}

function reasons(detail, chosen, system) {
  const { summary, change } = detail;
  const cards = detail.reservoirs
    .filter(({ name }) => chosen === ALL || name === chosen)
    .map(({ name, advice, units: own }) => {
      const dam = system.reservoirs.find((each) => each.name === name);
      const said = summary?.explanations.find((each) => each.reservoir === name);
      const moved = change.find((each) => each.reservoir === name);
      if (handedBack(advice, detail))
        return card(name, null, h("p", marked("critical", HANDED_BACK)));
      if (chosen === ALL)
        return card(
          name,
          null,
          h("p", h("b", flows(advice, dam)), ". ", said && heldBy(said.binding, dam, advice)),
        );
      return card(
        name,
        null,
        part("This step", h("b", flows(advice, dam)), unitNote(own)),
        said && [
          part(
            "What binds",
            heldBy(said.binding, dam, advice),
            said.ahead && ` ${ahead(said.ahead)}`,
          ),
          part("Value of water", waterValue(said, system.maximize, detail.price)),
          part("Since the last cycle", moved ? shift(moved, dam?.stores) : NO_PLAN_BEFORE),
        ],
      );
    });
  for (const point of detail.points)
    if ([ALL, point.name].includes(chosen)) cards.push(atPoint(point, detail, chosen === ALL));
  const step = (new Date(detail.until) - new Date(detail.time)) / 1000;
  const totals =
    summary &&
    card(
      `Whole plan, ${span(summary.steps * step)}`,
      null,
      facts([
        ["Energy", amount(summary.energy_mwh, "energy")],
        summary.revenue != null && ["Revenue", number(summary.revenue)],
        summary.starts != null && ["Unit starts", starts(summary)],
        summary.start_costs > 0 && ["Start costs", number(summary.start_costs)],
        ![summary.revenue, summary.energy_mwh].includes(summary.value) && [
          summary.start_costs > 0 ? "Value, net of costs" : "With the water left",
          number(summary.value),
        ],
        [
          "Limits and goals",
          summary.violations.length ? `${summary.violations.length} missed` : "All kept",
        ],
      ]),
    );
  const notes =
    detail.notes.length > 0 &&
    card(
      "Notes",
      null,
      h(
        "ul.plain",
        detail.notes.map((note) => h("li", sentence(note))),
      ),
    );
  return chosen === ALL ? [totals, notes, cards] : [cards, totals, notes];
}
