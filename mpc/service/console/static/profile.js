// The cascade from the side. It is a diagram: each pool has its own scale, from limit to limit.
import { h, svg } from "./dom.js";
import { amount, bare, capital, unit } from "./format.js";
import { equipment } from "./equipment.js";
import { GATES, TRICKLE, handedBack } from "./words.js";

const [NARROWEST, WIDEST, GAP] = [176, 700, 20]; // px, of a pool, and between two reaches
const [CREST, HIGH] = [62, 78]; // px below the top of a pool's own drawing
const [DAM, FOOT] = [34, 42]; // px: a dam's width, and the height of the ground that holds the flows
const [DEPTH, STAFF] = [14, 44]; // px, of the river at a point, and of the gauge that stands in it
const TOLERANCE = 0.02; // m, as the controller's own check allows

export function beyond({ level_m: level, min_level_m: low, max_level_m: high }) {
  if (level == null) return null;
  if (high != null && level > high + TOLERANCE) return "above";
  return low != null && level < low - TOLERANCE ? "below" : null;
}

export function profile(system, status, width) {
  const places = [...system.reservoirs, ...system.points];
  const states = [...status.reservoirs, ...status.points];
  const all = reaches(places);
  const layout = layOut(all, width);
  const figures = all.flatMap((reach) =>
    chunks(reach, layout.across).map((dams) => {
      const pools = dams.map((dam) => ({
        dam,
        isPoint: system.points.includes(dam),
        state: states.find(({ name }) => name === dam.name),
        joins: places.filter((other) => other.downstream === dam.name && !reach.includes(other)),
        alarms: status.alarms.filter((alarm) => alarm.reservoir === dam.name && !alarm.cleared),
        failed: status.faults.filter((fault) => fault.reservoir === dam.name),
        out: status.outages.some(
          (outage) =>
            outage.reservoir === dam.name && new Date(outage.starts) <= new Date(status.now),
        ),
        back: handedBack(states.find(({ name }) => name === dam.name).advice, status.cycle),
        pinned: status.pins.some(
          (pin) => pin.reservoir === dam.name && new Date(pin.starts) <= new Date(status.now),
        ),
      }));
      const onward = dams.at(-1).downstream;
      const way = dams.at(-1) === reach.at(-1) ? "Tributary, into" : "Continues at";
      return h("figure", strip(pools, layout), h("figcaption", onward && `${way} ${onward} →`));
    }),
  );
  return h("div.profile", figures);
}

// A river that fits on one row is drawn large. A longer one wraps, in rows of equal length.
function layOut(all, width) {
  const [dams, longest] = [all.flat().length, all[0].length];
  const fit = Math.max(Math.floor(width / NARROWEST), 1);
  const across = Math.ceil(longest / Math.ceil(longest / fit));
  const columns = dams <= fit ? dams : longest > fit ? across : fit;
  const gaps = GAP * (Math.min(all.length, columns) - 1);
  const low = HIGH + (dams <= fit ? 72 : 40);
  return {
    across,
    size: Math.floor(Math.min((width - gaps) / columns, WIDEST)),
    low,
    bed: low + 20,
  };
}

const chunks = (items, size) =>
  Array.from({ length: Math.ceil(items.length / size) }, (_, n) =>
    items.slice(n * size, (n + 1) * size),
  );

// The longest way down comes first, and then each tributary as far as its confluence.
function reaches(dams) {
  const left = new Map(dams.map((dam) => [dam.name, dam]));
  const down = (dam) => (dam ? [dam, ...down(left.get(dam.downstream))] : []);
  const found = [];
  while (left.size) {
    const longest = [...left.values()].map(down).reduce((a, b) => (b.length > a.length ? b : a));
    longest.forEach((dam) => left.delete(dam.name));
    found.push(longest);
  }
  return found;
}

function strip(pools, layout) {
  const { size, bed } = layout;
  const drop = Math.min(28, Math.max((bed - 70) / pools.length, 10));
  const [width, height] = [pools.length * size, pools.length * drop + bed + FOOT];
  const places = pools.map((_, n) => ({
    ...layout,
    x: n * size,
    y: n * drop,
    face: (n + 1) * size - DAM,
    drop,
    height,
  }));
  const bottom = places.flatMap(({ x, y, face }, n) => [
    [x, y + bed],
    ...(pools[n].isPoint
      ? []
      : [
          [face, y + bed + 8],
          [face, y + bed + drop],
        ]),
  ]);
  const ground = [...bottom, [width, height - FOOT], [width, height], [0, height]].join(" ");
  return svg(
    "svg",
    { width, height, role: "group" },
    pools.map((pool, n) => (pool.isPoint ? channel : water)(pool, places[n])),
    svg("polygon.ground", { points: ground }),
    pools.map((pool, n) => (pool.isPoint ? staff : dressing)(pool, places[n])),
  );
}

function surface(state, { low, bed }) {
  const share = (state.level_m - state.min_level_m) / (state.max_level_m - state.min_level_m);
  if (state.min_level_m == null || state.max_level_m == null || !Number.isFinite(share))
    return (HIGH + low) / 2;
  const margin = { above: -6, below: 6 }[beyond(state)] ?? 0; // so that a small breach shows too
  return Math.min(Math.max(low - (low - HIGH) * share + margin, CREST + 3), bed - 5);
}

function water({ state }, place) {
  const { x, y, face, bed } = place;
  const [top, left] = [y + surface(state, place), Math.max(x - DAM + 2, 0)];
  return (
    state.level_m != null &&
    svg(
      "g",
      { class: beyond(state) && "critical" },
      svg("rect.water", { x: left, y: top, width: face - left + 1, height: y + bed + 8 - top }),
      svg("line.surface", { x1: left, x2: face, y1: top, y2: top }),
    )
  );
}

// The river at a point follows its bed, at a depth that says nothing.
function channel(_, { x, y, size, bed, drop }) {
  const [from, to] = [y + bed, y + bed + drop];
  const corners = [x, from - DEPTH, x + size, to - DEPTH, x + size, to, x, from];
  return [
    svg("polygon.water", { points: corners.join(" ") }),
    svg("line.surface", { x1: x, x2: x + size, y1: from - DEPTH, y2: to - DEPTH }),
  ];
}

function concern({ state, alarms, failed, back }) {
  if (state.blind) return ["critical", back ? "▲ Handed back" : "▲ Level not known"];
  if (beyond(state)) return ["critical", `▲ ${capital(beyond(state))} its limit`];
  if (failed.length) return ["critical", `▲ Failed ${equipment(failed[0].flow)}`];
  if (state.jumped) return ["critical", "▲ Gauge has jumped"];
  const words = !state.stale ? "In alarm" : state.measured ? "Old reading" : "Never measured";
  if (alarms.some((alarm) => alarm.severity === "critical")) return ["critical", `▲ ${words}`];
  return alarms.length || state.stale ? ["warning", `◆ ${words}`] : [];
}

function notes({ dam, state, joins, pinned, out }) {
  const open = GATES.filter((gate) => gate !== "turbine" && state[`${gate}_m3s`] >= TRICKLE);
  const flows = open.map((gate) => `${gate} ${bare(state[`${gate}_m3s`], "flow")}`);
  return [
    out && "outage",
    pinned && "pinned",
    ...flows,
    dam.stores === false && "run of river",
    ...joins.map(({ name }) => `joined by ${name}`),
  ]
    .filter(Boolean)
    .join(" · ");
}

// What a dam and a point share. All of it is a link to the plan there.
function labelled(pool, { x, y, size, height }, [value, kind], foot, ...drawing) {
  const { name } = pool.dam;
  const text = (style, at, ...words) => svg(`text.${style}`, { x: x + 8, y: at }, words);
  const [severity, remark] = concern(pool);
  const cut = (words, letter, room = Math.floor((size - 12) / letter)) =>
    words.length > room ? `${words.slice(0, room - 1)}…` : words;
  return svg(
    "a",
    { href: `#/plan/${encodeURIComponent(name)}`, class: severity },
    svg("title", [name, amount(value, kind), remark, notes(pool)].filter(Boolean).join(", ")),
    svg("rect.reach", { x: x + 1, y: y + 1, width: size - 2, height: height - y - 2 }),
    drawing,
    text("name", y + 15, cut(name, 7.4)),
    text(
      "level",
      y + 38,
      { class: beyond(pool.state) && "critical" },
      bare(value, kind),
      svg("tspan", ` ${unit(kind)}`),
    ),
    remark && text("remark", y + 55, remark),
    foot && text("flow", height - 24, foot),
    text("notes", height - 8, cut(notes(pool), 5.9)),
  );
}

function staff(pool, place) {
  const [{ flow_m3s: flow, stage_m: stage }, { x, y, size, bed, drop }] = [pool.state, place];
  const [middle, base] = [x + size / 2, y + bed + drop / 2];
  return labelled(
    pool,
    place,
    [flow, "flow"],
    stage != null && `Stage ${amount(stage, "level")}`,
    svg("line.staff", { x1: middle, x2: middle, y1: base, y2: base - STAFF }),
  );
}

function dressing(pool, place) {
  const [{ dam, state }, { x, y, face, low, bed, drop }] = [pool, place];
  const [crest, toe] = [y + (dam.stores ? CREST : (HIGH + low) / 2 - 8), y + bed + drop];
  // A limit's number goes on the side of its line on which the water's surface is not.
  const limit = (at, value, under) =>
    value != null && [
      svg("line.limit", { x1: x + 8, x2: face, y1: y + at, y2: y + at }),
      svg(
        "text.bound",
        { x: face - 5, y: y + at + (under ? 13 : -5), "text-anchor": "end" },
        bare(value, "level"),
      ),
    ];
  const running = "turbine" in dam.gates && state.turbine_m3s != null;
  return labelled(
    pool,
    place,
    [state.level_m, "level"],
    running && `${amount(state.turbine_m3s, "flow")} · ${amount(state.power_mw, "power")}`,
    limit(HIGH, state.max_level_m, beyond(state) === "above"),
    limit(low, state.min_level_m, beyond(state) !== "below"),
    svg("polygon.dam", {
      points: [
        [face, crest],
        [face + 9, crest],
        [face + DAM - 2, toe],
        [face, toe],
      ].join(" "),
    }),
  );
}
