// Every action is asked for, said back in plain words, and only then done.
import { mayAct, signIn, who } from "./api.js";
import { button, h, marked, notify } from "./dom.js";
import { field } from "./fields.js";
import { localize } from "./format.js";

const dialog = document.getElementById("dialog");

export const changed = () => dispatchEvent(new Event("changed"));

// A token that may not act gets none, and the top of the page says why.
export const actionButton = (live, label, onclick, more) =>
  mayAct() && button(label, onclick, { disabled: Boolean(live.fault), ...more });

// `prepare` reads the fields, and returns { say, send, done }: the summary, the deed and its notice.
// With `atOnce` there is nothing to choose, so the summary shows from the start.
// With `tokenFirst` the token is asked for with the fields, since `prepare` needs it.
export async function act({ title, fields = [], verb, prepare, atOnce, tokenFirst }) {
  const review = async (back) => {
    const { say, send, done } = await prepare();
    const content = [
      h("div.say", say),
      atOnce && fields,
      h("p.note", "This is recorded, under the name of your token."),
    ];
    page({ title, content, verb, back, needs: "act", summary: true }, async () => {
      await send();
      dialog.close();
      if (done) notify(typeof done === "function" ? done() : done);
      changed();
    });
  };
  const ask = () =>
    page({ title, content: fields, verb: "Review", needs: tokenFirst && "act" }, () => review(ask));
  return atOnce ? review() : ask();
}

export function signInDialog() {
  const content = h(
    "p.note",
    "Your actions are recorded under the token's name. It is forgotten when this tab closes.",
  );
  page(
    { title: "Sign in", content, verb: "Sign in", needs: "name" },
    () => (dialog.close(), changed()),
  );
}

// For what is only to be read.
export function tell(title, content) {
  const close = button("Close", () => dialog.close());
  dialog.replaceChildren(
    h("h2", { id: "dialog-title" }, title),
    h("div.say", content),
    h("div.buttons", close),
  );
  dialog.showModal();
  close.focus();
}

// `needs` is "name" if any token will do, and "act" if it must have that right.
function page({ title, content, verb, back, needs, summary }, proceed) {
  const token = h("input", { type: "password", autocomplete: "off" });
  const asking = field("Token", token, "Made by “headrace token NAME”. The demo prints one.");
  const problem = h("p.problem", { role: "alert" });
  const submit = h("button.primary", verb);
  const cancel = button("Cancel", () => dialog.close());
  const askIfNeeded = () => (asking.hidden = !needs || Boolean(who() && mayAct()));

  async function onsubmit(event) {
    event.preventDefault();
    submit.disabled = true;
    problem.replaceChildren();
    try {
      if (!asking.hidden && !token.value.trim()) throw new Error("This needs a named token");
      if (!asking.hidden) await signIn(token.value.trim());
      if (needs === "act" && !mayAct())
        throw new Error(`The token of ${who()} may not act. Give one that may`);
      await proceed();
    } catch (error) {
      problem.append(marked("warning", `${localize(error.message).replace(/[^?]$/, "$&.")}`));
      submit.disabled = false;
      askIfNeeded();
      (asking.hidden ? submit : token).focus();
    }
  }

  askIfNeeded();
  const buttons = h("div.buttons", back && button("Back", back), cancel, submit);
  dialog.replaceChildren(
    h(
      "form",
      { onsubmit },
      h("h2", { id: "dialog-title" }, title),
      content,
      asking,
      problem,
      buttons,
    ),
  );
  if (!dialog.open) dialog.showModal();
  // A summary opens on Cancel, or one Enter too many would confirm unread.
  const first = [...dialog.querySelectorAll("input:not([type=radio]), input:checked, select")].find(
    (each) => each.offsetParent,
  );
  (!summary ? first : asking.hidden ? cancel : token).focus();
}
