// Shows a prediction's values: each axis as a centred bar, and each regression target within its calibrated range.

import { $, clamp, decimalsFor, make, show, showOrHide } from "./dom.js";
import { post } from "./requests.js";
import { modelAxes, onHello, service, targets, tiltAxes } from "./service.js";

let axisBars = [], targetBars = [];

/** A bar that is filled from `zero` to its value. `ends` may name its two ends. */
class Bar {
  #low; #high; #zero; #decimals; #track; #text = make("output", { ariaLive: "off" });

  constructor(name, [low, high], zero, ends = []) {
    [this.name, this.#low, this.#high, this.#zero, this.#decimals] = [name, low, high, zero, decimalsFor(high - low)];
    this.#track = make("div", { className: "track", role: "meter", ariaLabel: name, ariaValueMin: low, ariaValueMax: high });
    this.#track.append(...ends.map((end) => make("span", {}, end)));
    const title = `${name}: ${low.toFixed(this.#decimals)} to ${high.toFixed(this.#decimals)}`;
    this.element = make("div", { className: "value", title }, make("span", {}, name), this.#track, this.#text);
  }

  /** Show a number, or nothing for null. A number beyond the range keeps its digits, and is marked. */
  set(value) {
    const share = (at) => clamp((at - this.#low) / (this.#high - this.#low) || 0, 0, 1), ends = [this.#zero, value ?? this.#zero].map(share);
    this.#track.style.setProperty("--from", Math.min(...ends));
    this.#track.style.setProperty("--to", Math.max(...ends));
    this.#track.ariaValueNow = value;
    const isBeyond = value !== null && (value < this.#low || value > this.#high);
    show(this.#text, value?.toFixed(this.#decimals) ?? "–", isBeyond ? "unknown" : "");
  }
}

onHello(() => {
  const axisBar = (name, [positive, negative = ""]) => new Bar(name, [-1, 1], 0, [negative, positive]);
  axisBars = [...modelAxes().map(([name, sides]) => axisBar(name, sides)), ...tiltAxes().map((name) => axisBar(name, ["tilt +", "tilt -"]))];
  targetBars = targets().map(([name, range]) => new Bar(name, range, range[0]));
  for (const [id, bars] of [["axis-values", axisBars], ["target-values", targetBars]]) {
    $(id).replaceChildren(...bars.map((bar) => bar.element));
    $(id).parentElement.hidden = !bars.length;
  }
  $("neutral").hidden = !tiltAxes().length;
});
$("neutral").onclick = () => post("tilt/neutral");

/** Say why any tilt axis is held at 0, unless an alarm already says that everything is. */
export function showTiltProblems(alarm) {
  const cause = ({ problem, awaits_neutral: awaitsNeutral }) => problem ?? (awaitsNeutral && "the arm must return to its neutral pose");
  const held = alarm ? [] : Object.entries(service.status?.tilt ?? {}).filter(([, tilt]) => cause(tilt));
  showOrHide($("tilt-problems"), held.map(([name, tilt]) => `The tilt ${name} is held at 0: ${cause(tilt)}.`).join(" "));
}

/** A command that is stale or has no signal has no values. An axis is then 0, and a target, which has no idle value, is blank. */
export function showValues({ values }) {
  for (const bar of axisBars) bar.set(values[bar.name] ?? 0);
  for (const bar of targetBars) bar.set(values[bar.name] ?? null);
}
