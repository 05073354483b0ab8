// Sounds while an alarm is not acknowledged, if that is switched on in this browser.
import { changed } from "./dialog.js";

const BEEP = 0.15; // s
const TONES = {
  critical: { hertz: 880, beeps: 3, period: 2 },
  warning: { hertz: 587, beeps: 1, period: 5 },
};

let context, playing;

export const soundWanted = () => localStorage.getItem("sound") === "on";
export const setSound = (on) => localStorage.setItem("sound", on ? "on" : "off");

// A browser keeps a page silent until it has been touched, also after a reload.
export const soundBlocked = () => soundWanted() && context?.state !== "running";

export function sound(alarms) {
  if (soundWanted() && !context) {
    context = new AudioContext();
    context.onstatechange = changed;
  }
  const news =
    soundWanted() && !soundBlocked() ? alarms.filter((alarm) => !alarm.acknowledged) : [];
  const tone = Object.keys(TONES).find((key) => news.some((alarm) => alarm.severity === key));
  if (tone === playing?.tone) return;
  playing?.source.stop();
  playing = tone && { tone, source: repeat(TONES[tone]) };
}

// A loop needs no timer, which a hidden tab would slow down.
function repeat({ hertz, beeps, period }) {
  const rate = context.sampleRate;
  const buffer = context.createBuffer(1, period * rate, rate);
  const samples = buffer.getChannelData(0);
  for (let n = 0; n < 2 * beeps * BEEP * rate; n++) {
    const swell = Math.max(Math.sin((Math.PI * n) / rate / BEEP), 0); // so that it does not click
    samples[n] = 0.5 * swell * Math.sin((2 * Math.PI * hertz * n) / rate);
  }
  const source = new AudioBufferSourceNode(context, { buffer, loop: true });
  source.connect(context.destination);
  source.start();
  return source;
}

for (const gesture of ["click", "keydown"])
  addEventListener(gesture, () => soundBlocked() && context?.resume());
