// What a pin would break. The confirmation does not wait for it, and says while it is not known.
import { post } from "./api.js";
import { button, h, marked, show } from "./dom.js";
import { violations } from "./plan.js";
import { sentence } from "./words.js";

const PATIENCE = 150_000; // ms, a little over the daemon's own limit
const UNCHECKED = "It was not checked.";

// `caution` gives what the operator should still know once the pin is set, if anything.
export function previewPin(pin) {
  const element = h("div.preview", { role: "status" });
  const warn = (words) => h("p", marked("warning", words));
  let caution;

  async function check() {
    caution = UNCHECKED;
    show(element, warn("Not checked yet. Working out what it would break; you need not wait."));
    try {
      const { breaks, unchecked } = await post("pins/preview", pin, PATIENCE);
      caution = breaks.length
        ? "It breaks a limit or a goal."
        : unchecked && "It was not checked in full.";
      show(
        element,
        breaks.length > 0 && [h("b", "This pin would break:"), violations({ violations: breaks })],
        unchecked && warn(`${sentence(unchecked)}.`),
        !caution && h("p", "Checked: it breaks no limit or goal that the plan would keep."),
      );
    } catch (error) {
      const cause = error.status ? error.message : "The daemon did not answer";
      show(element, warn(`Not checked. ${cause}.`), button("Check again", check));
    }
  }

  check();
  return { element, caution: () => caution };
}
