// What every view has above it: the way around, and any reason not to trust the page.
import { mayAct, signOut, who } from "./api.js";
import { changed, signInDialog } from "./dialog.js";
import { button, h, marked, tabs } from "./dom.js";
import { clock, count, setUnits, units, when } from "./format.js";
import { setSound, soundBlocked, soundWanted } from "./sound.js";
import { sentence } from "./words.js";

const VIEWS = [
  ["now", "Now"],
  ["plan", "Plan"],
  ["history", "History"],
  ["what-if", "What if"],
];

export const active = (status) => status.alarms.filter((alarm) => !alarm.cleared);
export const worst = (alarms) =>
  alarms.some((alarm) => alarm.severity === "critical") ? "critical" : "warning";

// Before its first cycle a new daemon is only starting. With an old cycle to show, it is behind.
export const stopped = ({ health, cycle }) =>
  health.status === "stalled" || (health.status === "starting" && Boolean(cycle || health.trouble));

export function header({ status, fault }, view) {
  const alarms = status && !fault ? active(status) : [];
  const choose = (name) => () => (setUnits(name), changed());
  return [
    h(
      "div.name",
      h("small", "Headrace", status && status.plant !== "real" && " · simulated plant"),
      h("h1", status?.name),
    ),
    tabs(
      "Views",
      view,
      VIEWS.map(([key, words]) => [key, words, `#/${key}`]),
    ),
    h(
      "div.tools",
      h(
        "a.alarms",
        { href: "#/now", hidden: !alarms.length },
        marked(worst(alarms), count(alarms.length, "alarm")),
      ),
      h("time", status && when(status.now, true)),
      button(`Sound ${soundWanted() ? "on" : "off"}`, () => (setSound(!soundWanted()), changed()), {
        role: "switch",
        "aria-label": "Alarm sound",
        "aria-checked": String(soundWanted()),
      }),
      h(
        "div.switch",
        { role: "group", "aria-label": "Units" },
        [
          ["metric", "Metric"],
          ["us", "US"],
        ].map(([name, label]) =>
          button(label, choose(name), { "aria-pressed": String(units() === name) }),
        ),
      ),
      who()
        ? button(`Sign out ${who()}`, () => (signOut(), changed()))
        : button("Sign in", signInDialog),
    ),
  ];
}

// What this browser cannot do, though all may be well with the daemon.
export const hints = () => [
  soundBlocked() &&
    h(
      "p.warning",
      marked(
        "warning",
        "The browser blocks the alarm sound. Tap the page or press a key to allow it.",
      ),
    ),
  !mayAct() && h("p", `The token of ${who()} may not act. To act, sign out and use one that may.`),
];

function trouble({ status, fault }) {
  const since = status
    ? `What you see is from ${clock(status.now, true)}, and may no longer be true.`
    : "";
  if (fault?.status === 401)
    return ["Sign in to see the river", `At this address, reading needs a token. ${since}`];
  if (fault?.status === 403) return ["Reading is refused", `${fault.message}. ${since}`];
  if (fault?.status === 503)
    return ["The daemon cannot read its database", `${fault.message}. ${since}`];
  if (fault)
    return [
      "No contact with the daemon",
      `${fault.status ? `${fault.message}. ` : ""}${since} Trying again.`,
    ];
  if (!status || !stopped(status)) return null;
  const last = status.cycle
    ? `The last one decided the step until ${when(status.cycle.until)}.`
    : "None has run yet.";
  const cause = status.health.trouble ? ` ${sentence(status.health.trouble)}.` : "";
  const what = status.health.status === "stalled" ? "Cycles have stopped" : "Cycles have not begun";
  return [what, `The daemon answers, but it is making no new setpoints. ${last}${cause}`];
}

export function banner(live) {
  const said = trouble(live);
  if (!said) return null;
  if (live.fault?.status === 401 && !live.status)
    return h("div", h("b", said[0]), h("span", said[1]));
  return h("div.urgent", h("b", marked("critical", said[0])), h("span", said[1]));
}

export function title(live) {
  const alarms = live.status ? active(live.status).length : 0;
  const news = trouble(live)?.[0] ?? (alarms && count(alarms, "alarm"));
  return [news && `▲ ${news}`, live.status?.name, "Headrace"].filter(Boolean).join(" · ");
}
