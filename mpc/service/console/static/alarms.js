// The open alarms. The list scrolls by itself, so that the setpoints below it stay in view.
import { acknowledge } from "./actions.js";
import { alarmText } from "./alarm-text.js";
import { actionButton, tell } from "./dialog.js";
import { button, card, h, marked } from "./dom.js";
import { capital, when } from "./format.js";
import { alarmKind, headline } from "./words.js";

// Within a severity, those that nobody has seen come first.
const rank = ({ cleared, severity, acknowledged }) =>
  4 * Boolean(cleared) + 2 * (severity !== "critical") + Boolean(acknowledged);

export function alarms(live) {
  const all = live.status.alarms.toSorted((a, b) => rank(a) - rank(b));
  if (!all.length) return null;
  const news = all.filter((alarm) => !alarm.acknowledged);
  const critical = all.filter((alarm) => !alarm.cleared && alarm.severity === "critical");
  return card(
    "Alarms",
    [
      h("b", `${all.length} open · ${critical.length} critical · ${news.length} not acknowledged`),
      news.length > 1 &&
        actionButton(live, `Acknowledge all ${news.length}`, () => acknowledge(news)),
    ],
    h(
      "ul.alarm-list",
      all.map((alarm) => item(live, alarm)),
    ),
  );
}

function item(live, alarm) {
  const [lead, rest] = headline(alarm);
  const times = `raised ${when(alarm.raised)}${alarm.cleared ? `, cleared ${when(alarm.cleared)}` : ""}`;
  const details = () =>
    tell(alarmKind(alarm), [h("p", alarmText(alarm)), h("p.note", capital(times))]);
  return h(
    "li",
    {
      class: alarm.cleared
        ? "cleared"
        : `${alarm.severity} ${alarm.acknowledged ? "known" : "news"}`,
    },
    alarm.cleared ? h("span", "Cleared") : marked(alarm.severity, capital(alarm.severity)),
    h("p", h("b", lead), h("small", [alarmKind(alarm), times, rest].filter(Boolean).join(" · "))),
    button("Details", details),
    alarm.acknowledged
      ? h("small.n", "Acknowledged", h("br"), `by ${alarm.acknowledged_by}`)
      : actionButton(live, "Acknowledge", () => acknowledge([alarm])),
  );
}
