// Now: alarms first, then whether all is well, what the controller does and why, and the river.
import { switchMode } from "./actions.js";
import { alarms } from "./alarms.js";
import { get } from "./api.js";
import { dams } from "./dams.js";
import { actionButton } from "./dialog.js";
import { card, h, show, tile } from "./dom.js";
import { fetcher } from "./fetcher.js";
import { amount, capital, clock, count, span, unit, when } from "./format.js";
import { active, stopped, worst } from "./header.js";
import { outages, pins } from "./overrides.js";
import { pointsCard } from "./points.js";
import { beyond, profile } from "./profile.js";
import { step } from "./step.js";
import { unitsCard } from "./units.js";
import { MODES } from "./words.js";

const PADDING = 34; // px, of a card

export function nowView(element, live) {
  const parts = Array.from({ length: 10 }, () => h("div"));
  element.append(...parts);
  let plan = {};
  const load = fetcher(parts.at(-1), async (cycle, recorded, planned) => {
    plan = { recorded, rows: planned ? await get(`cycles/${cycle}/plan`) : [] };
    update();
  });

  function update() {
    const { status, system } = live;
    const { number, recorded, certificate } = status.cycle ?? {};
    if (!live.fault) load(number, recorded, Boolean(certificate));
    const rows = plan.recorded === recorded ? plan.rows : [];
    const river = card(
      "River",
      legend(),
      profile(system, status, Math.max(element.clientWidth - PADDING, 200)),
    );
    const cards = [
      alarms(live),
      tiles(live),
      step(live, rows),
      unitsCard(live),
      pointsCard(status, rows),
      river,
      dams(live),
      outages(live),
      pins(live),
    ];
    cards.forEach((content, n) => show(parts[n], content));
  }

  return update;
}

function state({ status, fault }) {
  const [raised, outside] = [active(status), status.reservoirs.filter(beyond)];
  if (fault) return ["Unknown", "The daemon cannot be asked", "critical"];
  if (stopped(status)) return ["No cycles", "No new setpoints are made", "critical"];
  if (raised.length)
    return [
      count(raised.length, "alarm"),
      `${raised.filter((a) => !a.acknowledged).length} not acknowledged`,
      worst(raised),
    ];
  if (outside.length)
    return ["Outside limits", outside.map((each) => each.name).join(", "), "critical"];
  if (!status.cycle) return ["Starting", "Waiting for the first cycle"];
  if (status.reservoirs.some((each) => each.stale))
    return ["Old data", "A level reading is overdue", "warning"];
  return ["All is well", "No alarm is active"];
}

function tiles(live) {
  const { status, fault } = live;
  const { cycle, reservoirs, next_cycle_s: due } = status;
  const ages = reservoirs.map((each) => each.age_s).filter((age) => age != null);
  const stale = reservoirs.filter((each) => each.stale);
  const power = cycle && reservoirs.reduce((sum, each) => sum + (each.power_mw ?? 0), 0);
  const late = stopped(status) && due != null && due < 0;
  const next =
    fault || due == null || (stopped(status) && !late)
      ? "–"
      : late
        ? `${span(-due)} late`
        : due > 0.5
          ? `in ${span(due)}`
          : "now";
  const mode = status.paused_until ? `Until ${when(status.paused_until)}` : MODES[status.mode];
  return h(
    "dl.tiles",
    tile("State", ...state(live)),
    tile(
      [
        "Mode",
        actionButton(live, "Switch", () => switchMode(live), { "aria-label": "Switch the mode" }),
      ],
      capital(status.mode),
      mode,
    ),
    tile(
      "Next cycle",
      next,
      cycle ? `Last: cycle ${cycle.number}, ${clock(cycle.time)}` : "None has run yet",
      late && "critical",
    ),
    tile(
      "Age of the data",
      fault ? "–" : ages.length ? span(Math.max(...ages)) : "No data",
      stale.length
        ? `Overdue: ${stale.length > 2 ? count(stale.length, "level") : stale.map((each) => each.name).join(", ")}`
        : "The oldest level reading",
      stale.length > 0 && "warning",
    ),
    tile(
      "Power",
      cycle ? amount(power, "power") : "–",
      cycle?.price == null ? "Mean of the last step" : `Price now ${amount(cycle.price, "price")}`,
    ),
  );
}

const legend = () =>
  h(
    "small",
    `Each level against its own limits, in ${unit("level")}. Flow and power are those of the last step.`,
  );
