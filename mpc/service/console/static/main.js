// Asks the daemon how things stand every second, and shows the view that the address names.
import { get, who } from "./api.js";
import { cycleView } from "./cycle.js";
import { h, notify, show } from "./dom.js";
import { setClock } from "./format.js";
import { banner, header, hints, title } from "./header.js";
import { historyView } from "./history.js";
import { nowView } from "./now.js";
import { planView } from "./plan.js";
import { sound } from "./sound.js";
import { whatIfView } from "./whatif.js";

const PERIOD = 1000; // ms between two looks
const SILENCE = 4000; // ms without an answer, after which the daemon is lost

// A view takes its element and the rest of the address, and returns its update function.
const VIEWS = {
  now: nowView,
  plan: planView,
  history: historyView,
  cycle: cycleView,
  "what-if": whatIfView,
};

const live = { status: null, system: null, fault: null };
let current = null;
let looks = 0;

async function look() {
  const [mine, signedIn] = [++looks, who()];
  let found;
  try {
    const status = await get("status", {}, SILENCE);
    const system =
      status.version === live.system?.version ? live.system : await get("system", {}, SILENCE);
    found = { status, system, fault: null };
  } catch (fault) {
    found = { fault };
    if (signedIn && fault.status === 401) {
      notify(`The token of ${signedIn} is no longer accepted.`);
      return look(); // without it, as on loopback reading needs none
    }
  }
  if (mine !== looks) return; // a later look is under way, and will know better
  if (found.system && found.system !== live.system) setClock(found.system);
  Object.assign(live, found);
  draw();
}

function draw() {
  const [name, ...rest] = route();
  // The banner comes first, so that no fault in a view can keep it from showing.
  document.body.classList.toggle("lost", Boolean(live.fault));
  document.title = title(live);
  show(document.getElementById("banner"), banner(live));
  sound(live.status?.alarms ?? []);
  show(document.getElementById("hints"), hints());
  show(document.getElementById("header"), header(live, name === "cycle" ? "history" : name));
  if (!live.status) return;
  if (current?.name !== name || current.version !== live.system.version) {
    const element = h("div", { class: `view ${name}` });
    current?.element.querySelectorAll(".js-plotly-plot").forEach((plot) => Plotly.purge(plot));
    document.getElementById("view").replaceChildren(element);
    current = { name, element, version: live.system.version, update: VIEWS[name](element, live) };
  }
  current.update(...rest);
}

function route() {
  try {
    const parts = location.hash.split("/").slice(1).map(decodeURIComponent);
    return Object.hasOwn(VIEWS, parts[0]) ? parts : ["now"];
  } catch {
    return ["now"];
  }
}

async function keepLooking() {
  try {
    await look();
  } finally {
    setTimeout(keepLooking, PERIOD);
  }
}

addEventListener("hashchange", draw);
addEventListener("resize", draw);
addEventListener("changed", () => (draw(), look())); // by an action, a sign-in or a choice of units
document.addEventListener("visibilitychange", look); // a hidden tab's timers all but stop
keepLooking();
