// The simulated arm's controls. They change the signal that goes into the pipeline, and nothing after it.

import { $, make, percent, show } from "./dom.js";
import { gestures, onHello, pairs, post, request, service, triggers } from "./service.js";

const UNTAUGHT = "an untaught movement";
const RELAXED = "";

const held = new Map(); // the gesture of each key or button that is down, in the order in which they were pressed
let controls = null, mapping = null, sending = Promise.resolve();

const poses = () => [...$("poses").children];

export function steerWith(viewMapping) {
  mapping = viewMapping;
}

/** Change the arm's controls. Requests go one at a time, so that a release cannot overtake its press. */
function change(changes) {
  Object.assign(controls, changes);
  sending = sending.then(() => post("arm", changes));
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

onHello(async ({ source }) => {
  poses().forEach(release); // A button that is replaced never hears of its release.
  $("trigger-poses").replaceChildren(...triggers().map(triggerButton));
  $("poses").replaceChildren(...[...gestures(), UNTAUGHT].map(poseButton));
  controls = source.kind === "sim" ? await request("arm").catch(() => null) : null;
  if (controls) [$("effort").value, $("twist").value] = [controls.effort, controls.turn_deg];
});

addEventListener("keydown", (event) => {
  if ($("arm").hidden || event.ctrlKey || event.metaKey || event.altKey || event.target.matches("select")) return;
  const focused = [" ", "Enter"].includes(event.key) && poses().includes(event.target) && event.target.value;
  const steered = !event.target.matches("input") && mapping?.gestureFor(event.key);
  const gesture = focused || steered || poses().find((button) => button.name === event.key)?.value;
  if (!gesture) return;
  event.preventDefault();
  if (!event.repeat) press(event.code, gesture);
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

export function showArm(visible) {
  $("arm").hidden = !(visible && controls);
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
