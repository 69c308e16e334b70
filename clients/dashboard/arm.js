// The simulated arm's controls. They change the signal that goes into the pipeline, and nothing after it.

import { $, isPlainKey, make, percent, show } from "./dom.js";
import { needsKeys } from "./focus.js";
import { Poll, post } from "./requests.js";
import { gestures, isWatcher, onHello, pairs, service, triggers } from "./service.js";

export const WAITING_FOR_USER = "The simulated arm is moving by itself. Hold an arrow key to take over.";
const UNTAUGHT = "an untaught movement";
const RELAXED = "";
const POLL_MS = 1000;
const SETTLE_MS = 400; // until the last gesture of a tour has left the predictions

const held = new Map(); // the gesture of each key or button that is down, in the order in which they were pressed
let controls = null, mapping = null, takesKeys = false, sending = Promise.resolve(), touredAt = -Infinity, isKnown = false;

const poses = () => [...$("poses").children];
const isSimulated = () => service.source?.kind === "sim";
const poll = new Poll("arm", (answer) => {
  [controls, isKnown] = [answer, true]; // Several simulated arms together have no controls.
  if (controls) [$("effort").value, $("twist").value] = [controls.effort, controls.turn_deg];
});

/** Return whether the arm is making its gestures by itself, or may be. No run counts those. */
export function isTouring() {
  if (isSimulated() && (!isKnown || controls?.gesture === null)) touredAt = performance.now();
  return performance.now() - touredAt < SETTLE_MS;
}

/** Change the arm's controls. Requests go one at a time, so that a release cannot overtake its press. */
function change(changes) {
  Object.assign(controls, changes);
  sending = poll.during(sending.then(() => post("arm", changes)));
}

/** Return the newest gesture that is held, or its pair with the newest other one with which the model has a pair. */
function heldGesture() {
  const [newest = RELAXED, ...earlier] = new Set([...held.values()].reverse());
  const pairWith = (other) => [...pairs()].find(([, parts]) => parts.includes(newest) && parts.includes(other))?.[0];
  return earlier.map(pairWith).find(Boolean) ?? newest;
}

function press(holder, gesture) {
  held.set(holder, gesture);
  change({ gesture: heldGesture() });
}

function release(holder) {
  if (held.delete(holder) && controls) change({ gesture: heldGesture() });
}

function releaseAll() {
  if (held.size && controls) change({ gesture: RELAXED });
  held.clear();
}

function poseButton(name, i) {
  const key = name === UNTAUGHT ? "0" : i < 9 ? String(i + 1) : "";
  const button = make("button", { value: name, name: key }, make("kbd", {}, key), name === UNTAUGHT ? "untaught" : name);
  button.onpointerdown = (event) => {
    button.setPointerCapture(event.pointerId);
    press(button, name);
  };
  button.onlostpointercapture = () => release(button);
  button.oncontextmenu = (event) => event.preventDefault(); // a long touch is a hold
  return button;
}

const triggerButton = (name) => make("button", { onclick: () => change({ gesture: name }) }, name);

onHello(() => {
  poses().forEach(release); // A button that is replaced never hears of its release.
  $("trigger-poses").replaceChildren(...triggers().map(triggerButton));
  $("poses").replaceChildren(...[...gestures(), UNTAUGHT].map(poseButton));
  isKnown = false;
  poll.expire();
});

addEventListener("keydown", (event) => {
  if (!isPlainKey(event) || needsKeys(event.target)) return;
  // An arrow that is meant to steer must not move a slider or a list that was only touched, whatever the source is.
  if (mapping && event.key.startsWith("Arrow") && event.target.matches("input, select")) event.preventDefault();
  if (!takesKeys) return;
  const focused = [" ", "Enter"].includes(event.key) && poses().includes(event.target) && event.target.value;
  const gesture = focused || mapping?.gestureFor(event.key) || poses().find((button) => button.name === event.key)?.value;
  if (!gesture) return;
  event.preventDefault();
  if (!held.has(event.code)) press(event.code, gesture); // After a reload, a key that is still down only repeats.
});
addEventListener("keyup", (event) => release(event.code));
addEventListener("blur", releaseAll);
addEventListener("pagehide", () => {
  sending = Promise.resolve(); // A page that is closing gets no more answers, so the release cannot wait for one.
  releaseAll();
});

const toggle = (fault, channel) => change({ [fault]: controls[fault].length ? [] : [Math.min(channel, service.source.channels.length)] });
$("tour").onclick = () => change({ gesture: controls.gesture === null ? RELAXED : null });
$("activity").onclick = () => change({ activity: !controls.activity, gesture: RELAXED });
$("effort").oninput = () => change({ effort: $("effort").valueAsNumber });
$("twist").oninput = () => change({ turn_deg: $("twist").valueAsNumber });
$("dead").onclick = () => toggle("dead", 3);
$("hum").onclick = () => toggle("hum", 6);
$("unplugged").onclick = () => change({ unplugged: !controls.unplugged });

/** A view may have a `mapping`, by which the arrow keys steer. Its `arm` is "panel", "keys" or "none". */
export function showArm(view) {
  if (!isSimulated()) controls = null;
  else if (view.arm !== "none") poll.refresh(POLL_MS);
  [mapping, takesKeys] = [view.mapping, Boolean(controls) && view.arm !== "none" && !isWatcher()];
  $("arm").hidden = !takesKeys || view.arm === "keys";
  if ($("arm").hidden) return;
  const help = `Hold a button${mapping ? ", its number or an arrow key" : " or its number"} to take over.`;
  show($("arm-help"), pairs().size ? `${help} Two at once make a pair.` : help);
  show($("effort-text"), percent(controls.effort));
  show($("twist-text"), `${controls.turn_deg}°`);
  const made = pairs().get(controls.gesture) ?? [controls.gesture];
  for (const button of poses()) button.ariaPressed = made.includes(button.value);
  $("tour").ariaPressed = controls.gesture === null;
  for (const control of ["unplugged", "activity"]) $(control).ariaPressed = controls[control];
  for (const fault of ["dead", "hum"]) $(fault).ariaPressed = controls[fault].length > 0;
}
