// The controller's reasons in plain words.
import { flowName } from "./equipment.js";
import { amount, bare, capital, exact, localize, number, toInner, units, when } from "./format.js";
import { EQUIPMENT } from "./gates.js";

export const GATES = Object.keys(EQUIPMENT);
export const TRICKLE = 0.005; // m³/s; less is a closed gate

export const SOURCES = {
  warm: "Warm solve",
  cold: "Cold solve",
  last_plan: "Last good plan",
  safe_rule: "Safe rule",
};

export const MODES = {
  automatic: "Setpoints go to the plant",
  advisory: "Nothing is sent until it is approved",
  paused: "Nothing is sent; the gates stay as they are",
};

const ALARMS = {
  clock: "Clock",
  cycle: "Cycle",
  database: "Database",
  delivery: "Message not delivered",
  fallback: "Fallback",
  file: "File",
  forecast: "Forecast",
  gate: "Gate off its setpoint",
  late: "Late cycle",
  measurement: "Measurement",
  notify: "Notifications have failed",
  opcua: "OPC UA link",
  pin: "Pin or outage",
  resume: "Resumed after a gap or a restore",
  solver: "Solver",
  system: "System file",
  violation: "Limit or goal",
};

const FLAGS = {
  blind: "Level not known",
  inconsistent: "Gauges disagree",
  jump: "Gauge has jumped",
  nan: "Not a number",
};

export const alarmKind = ({ kind }) => ALARMS[kind] ?? capital(kind);
export const flagKind = ({ kind }) => FLAGS[kind] ?? capital(kind.replaceAll("_", " "));

// A further gauge reports as level_NAME.
export const quantityName = (quantity) =>
  flowName(quantity).replace(/^level_(.+)/s, "level (gauge $1)");

export const HANDED_BACK = "Handed back to the plant: no setpoint, since the level is not known.";

// Such a dam has advice too, but it has expired from the start.
export const handedBack = (advice, cycle) =>
  Boolean(advice && cycle) && new Date(advice.expires) <= new Date(cycle.time);

export const passing = (most) => (most ? `at most ${exact(most, "flow")}` : "nothing");

const BINDING = new Map(
  Object.entries({
    ...Object.fromEntries(
      Object.values(EQUIPMENT).map((key) => [`${key}.max_flow`, `the ${key}'s capacity`]),
    ),
    min_level: "the lowest level allowed",
    max_level: "the highest level allowed",
    end_level: "the level required at the plan's end",
    "turbine.max_flow": "the turbines' full flow",
    "turbine.max_power": "the turbines' full power",
    "turbine.availability": "the turbines in service",
    "pump.max_flow": "the pumps' full flow",
    "pump.max_power": "the pumps' full power",
    "pump.availability": "the pumps in service",
    ...Object.fromEntries(
      GATES.flatMap((gate) => [
        [`pinned ${gate}`, `the pin on ${gate} flow`],
        [`failed ${gate}`, `the failed ${EQUIPMENT[gate]}`],
        [`outage of ${gate}`, `the outage of the ${EQUIPMENT[gate]}`],
        [`held ${gate}`, `the safe rule for ${gate} flow (the level is not known)`],
      ]),
    ),
  }),
);

function rule(said) {
  const [, name, member = ""] = said.match(/^(.*?)( \(member .*\))?$/s);
  return (BINDING.get(name) ?? `the goal “${name}”`) + member;
}

const listed = (items) => new Intl.ListFormat("en").format(items);

const MOST_NAMED = 3; // units that the same thing holds
const UNIT_KEYS = {
  max_flow: "the full flow of",
  max_power: "the full power of",
  min_flow: "the least flow of",
  min_power: "the least power of",
  availability: "the availability of",
  forbidden: "the forbidden zone of",
  min_up: "the least running time of",
  min_down: "the least standstill of",
};
const UNIT_CAUSES = {
  pinned: "the pin on",
  failed: "the failure of",
  "outage of": "the outage of",
  paused: "the pause of",
  held: "the safe rule for",
};

// What binds, in words. Units that the same thing holds are named together.
function holds(binding, units) {
  const meanings = new Map(
    units.flatMap(({ name, flow }) => [
      ...Object.entries(UNIT_KEYS).map(([key, words]) => [`${name}.${key}`, [words, name]]),
      ...Object.entries(UNIT_CAUSES).map(([cause, words]) => [`${cause} ${flow}`, [words, name]]),
    ]),
  );
  const groups = new Map();
  for (const said of binding) {
    const [words, ...name] = meanings.get(said) ?? [rule(said)];
    groups.set(words, [...(groups.get(words) ?? []), ...name]);
  }
  return [...groups].map(([words, names]) =>
    `${words} ${names.length > MOST_NAMED ? `${names.length} units` : listed(names)}`.trim(),
  );
}

export function heldBy(binding, dam, release) {
  if (binding.length) return `Held by ${listed(holds(binding, dam?.units ?? []))}.`;
  if (dam?.stores === false) return "Passes on what flows in.";
  if (GATES.every((gate) => release[`${gate}_m3s`] < TRICKLE))
    return "No limit binds. The water is worth more later.";
  return "No limit binds. More or less would pay no better.";
}

export function ahead(said) {
  const [, name, time] = said.match(/^(.*) at (\S+)$/s);
  return `Next to bind is ${rule(name)}, on ${when(time)}.`;
}

export function waterValue(
  { water_value_m3: perVolume, water_value_mwh: perEnergy },
  maximize,
  price,
) {
  if (perVolume == null) return "Limits and goals claim all of the water here, so it has no price.";
  if (perVolume === 0) return "More water here would add nothing: there is more than can be used.";
  const more = units() === "us" ? "One more acre-foot" : "Another 1,000\u00a0m³";
  const gain = `${more} here would ${perVolume > 0 ? "add" : "cost"} ${number(Math.abs(perVolume) * toInner(1, "volume"))}`;
  if (maximize !== "revenue") return `${gain}\u00a0MWh.`;
  if (perEnergy == null) return `${gain} in value.`;
  const worth = `It is worth ${amount(perEnergy, "price")} that it can make here and below`;
  return `${worth}, against a price of ${bare(price, "price")}. ${gain} in value.`;
}

// The flows of a release that are worth naming.
export function flows(release, dam) {
  const gates = GATES.filter((gate) => release[`${gate}_m3s`] >= TRICKLE);
  const named = gates.length ? gates : Object.keys(dam?.gates ?? {}).slice(0, 1);
  return (
    named.map((gate) => `${gate} ${amount(release[`${gate}_m3s`], "flow")}`).join(", ") ||
    "no gates"
  );
}

export function shift(change, stores) {
  const moved = (value, kind) => /[1-9]/.test(bare(value, kind));
  const by = (value, kind, up, down) => `${amount(Math.abs(value), kind)} ${value > 0 ? up : down}`;
  const { first_release_m3s: release, level_m: level, mean_inflow_m3s: inflow } = change;
  const said = [
    moved(release, "flow") &&
      `This step releases ${by(release, "flow", "more", "less")} than was planned.`,
    stores &&
      moved(level, "level") &&
      `The level runs up to ${by(level, "level", "higher", "lower")}, on ${when(change.level_time)}.`,
    moved(inflow, "flow") &&
      `The local inflow is expected to be ${by(inflow, "flow", "more", "less")} on average.`,
  ].filter(Boolean);
  return said.length ? said.join(" ") : "The plan has not changed here.";
}

// What an alarm is about, to be taken in at a glance, and then the rest.
export function headline({ kind, message }) {
  const [, first, rest] = message.match(
    kind === "fallback" ? /^(.*?)(?:: (.*))?$/s : /^(.*?)(?:(?:; | (?=\(at ))(.*))?$/s,
  );
  const lead =
    kind === "violation"
      ? `In the plan, ${localize(first).replace(/^Goal/, "goal")}`
      : sentence(first);
  return [lead, rest ? sentence(rest.replace(/^\(at (\S+)\)/, "Worst on $1")) : ""];
}

// The alarm's earlier messages, where they say something else than its last.
export function earlier({ message, first_message: first, worst_message: worst }) {
  return [
    [first === worst ? "At first, and at its worst" : "At first", first],
    ["At its worst", worst !== first && worst],
  ]
    .filter(([, text]) => text && text !== message)
    .map(([label, text]) => `${label}: ${sentence(text)}`);
}

const OWN_WORD = new RegExp(
  `^(a message|the|no|fell|in|level|started|there|with|pin|outage|unit|(${GATES.join("|")}|power|inflow|flow) of) `,
);

// A message may begin with a name, whose case must stay.
export function sentence(message) {
  const text = flowName(localize(message)).replace(/^level_\S+(?= of )/, quantityName);
  return OWN_WORD.test(text) ? capital(text) : text;
}
