// All that an alarm says, wherever there is room for it.
import { h } from "./dom.js";
import { earlier, sentence } from "./words.js";

export const alarmText = (alarm) => [
  sentence(alarm.message),
  earlier(alarm).map((line) => h("small.line", line)),
];
