// The guided calibration's view: the form that plans one, and the saved models. ../cue.js and ../review.js show the rest.

import { axisPlan, offerGestures } from "../axis-plan.js";
import { act, calibration } from "../calibration.js";
import { showCue } from "../cue.js";
import { $, checkbox, make, onPress, show, showOrHide, ticked } from "../dom.js";
import { describeFaults } from "../faults.js";
import { drawHand } from "../figure.js";
import { POSES, poseOf } from "../poses.js";
import { Poll, showError } from "../requests.js";
import { describeTime, goLive, showReview } from "../review.js";
import { currentCommand, isWatcher, service } from "../service.js";

const DEFAULT_GESTURES = ["close", "open", "flexion", "extension"];
const STATE_NAMES = ["rest", "unknown", "no signal", "no_signal", "asleep"];
const TRIGGER_REPETITIONS = 10, MAX_TRIGGER_S = 2, FOLLOW_S = 12;
const CONTACT_MS = 1000;

let shape = "", drawnAtWidth = 0, listed = "", faults = null, shownPhase = null;

const contact = new Poll("calibration/contact", (answer) => (faults = answer?.faults ?? null));

const plan = () => ({
  gestures: ticked($("choices")),
  repetitions: $("repetitions").valueAsNumber,
  hold_s: $("hold").valueAsNumber,
  pause_s: $("pause").valueAsNumber,
  layout: $("layout").value || "free",
  triggers: $("trigger-names").value.split(",").map((name) => name.trim()).filter(Boolean),
  trigger_repetitions: TRIGGER_REPETITIONS,
  background_s: $("background").value ? Number($("background").value) : null,
  ...axisPlan(),
});

function addChoice(name, checked) {
  const box = [...$("choices").querySelectorAll("input")].find((known) => known.value === name);
  if (box) box.checked = true;
  else $("choices").append(make("label", {}, make("canvas"), checkbox(name, checked), make("span", {}, name)));
  offerGestures(ticked($("choices")));
  drawnAtWidth = 0;
}

/** Add the name that has been typed, if there is one, and return whether it may name a gesture. */
function addCustomGesture() {
  const name = $("own-name").value.trim(), known = [...$("choices").querySelectorAll("input")].map((box) => box.value);
  const twin = known.find((other) => other !== name && other.toLowerCase() === name.toLowerCase());
  const refusal = STATE_NAMES.includes(name.toLowerCase()) ? `"${name}" cannot name a gesture, since it is shown when there is none.`
    : twin && `"${name}" and "${twin}" would be taken for each other. Tick "${twin}", or choose another name.`;
  showError(refusal);
  if (refusal) return false;
  if (name) addChoice(name, true);
  $("own-name").value = "";
  return true;
}

async function start() {
  if (!addCustomGesture()) return;
  if (service.status?.source.receiving === false) showError(`There is no signal to calibrate on: ${currentCommand().reason}.`);
  else await act("start", plan());
}

function showSaved({ saved, titles, live }) {
  const label = (name) => [titles[name] !== name && titles[name], describeTime(name), name === live?.saved_as && "live now"].filter(Boolean).join(" · ");
  const labels = saved.map(label);
  $("saved").hidden = !saved.length || isWatcher();
  if (String(labels) !== listed) $("saved-names").replaceChildren(...saved.map((name, i) => new Option(labels[i], name, false, name === live?.saved_as)));
  listed = String(labels);
}

/** Offer the layouts that suit this many channels. Several sources of one size are most likely as many bands. */
function offerLayouts(count, partSizes) {
  if (shape === String([count, partSizes])) return;
  shape = String([count, partSizes]);
  const areBands = partSizes.length > 1 && partSizes.every((size) => size >= 3 && size === partSizes[0]), bands = areBands ? partSizes.length : 2;
  const hasTwoRows = count % 2 === 0 && count >= 12;
  const layouts = [
    count >= 3 && ["One ring round the arm", `ring:1x${count}`],
    hasTwoRows && ["Two rings on one band", `ring:2x${count / 2}`],
    (areBands || hasTwoRows) && [`${bands === 2 ? "Two" : bands} separate bands`, `bands:${bands}x${count / bands}`],
    ["Placed freely", "free"],
  ];
  $("layout").replaceChildren(...layouts.filter(Boolean).map(([text, value]) => new Option(text, value)));
  const isOneRing = partSizes.length < 2 && count >= 6 && count <= 12;
  $("layout").value = areBands ? `bands:${bands}x${count / bands}` : isOneRing ? `ring:1x${count}` : "free";
}

function showPlan() {
  const { gestures, repetitions, hold_s: hold, pause_s: pause, triggers, background_s: background, axes = {}, pairs = [], follow } = plan();
  const holds = (gestures.length + pairs.length + 2) * repetitions * (hold + pause);
  const following = follow ? Object.values(axes).flat().length * (FOLLOW_S + pause) : 0;
  const seconds = holds + following + triggers.length * TRIGGER_REPETITIONS * (Math.min(hold, MAX_TRIGGER_S) + pause) + background;
  show($("duration"), `${Math.round(seconds) || 0} s${background === null ? " and more" : ""}. Devices hold still meanwhile.`);
  contact.refresh(CONTACT_MS);
  showOrHide($("plan-faults"), describeFaults(faults));
  offerLayouts(service.source?.channels.length ?? 0, (service.source?.parts ?? []).map((part) => part.channels.length));
  if (drawnAtWidth !== innerWidth) {
    drawnAtWidth = innerWidth;
    for (const tile of $("choices").children) drawHand(tile.firstChild, poseOf(tile.children[1].value).to);
  }
}

for (const name of POSES.keys()) addChoice(name, DEFAULT_GESTURES.includes(name));
$("choices").onchange = () => offerGestures(ticked($("choices")));
$("plan").oninput = () => showError(null);
$("add-name").onclick = addCustomGesture;
$("own-name").onkeydown = (event) => {
  if (event.key !== "Enter") return;
  event.preventDefault();
  addCustomGesture();
};
onPress($("begin"), start);
onPress($("restore"), () => goLive("restore", { name: $("saved-names").value }));

export const calibrate = {
  /** The arm follows the cues by itself. Its panel is shown only where it may be needed to mend the signal. */
  get arm() {
    return calibration.state?.phase === "idle" || currentCommand().alarm === "No signal" || !$("cue-faults").hidden ? "panel" : "none";
  },
  enter() {
    [drawnAtWidth, faults] = [0, null];
  },
  draw(command, seconds) {
    const { state } = calibration;
    if (!state) return;
    $("plan").hidden = state.phase !== "idle" || isWatcher();
    $("watching-note").hidden = state.phase !== "idle" || !isWatcher();
    $("cue").hidden = state.phase !== "recording" && state.phase !== "fitting";
    showReview(state);
    showSaved(state);
    if (state.phase !== shownPhase) {
      [shownPhase, drawnAtWidth] = [state.phase, 0];
      scrollTo(0, 0);
    }
    if (!$("cue").hidden) showCue(state.cue, state.is_visit ? null : faults, seconds);
    else if (!$("plan").hidden) showPlan();
  },
};
