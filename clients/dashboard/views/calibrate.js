// The guided calibration's view. The service keeps the timing and the state, so a page that is reloaded carries on.

import { axisPlan, offerGestures } from "../axis-plan.js";
import { $, checkbox, clamp, make, show, showOrHide, ticked } from "../dom.js";
import { LOOSE, drawHand, interpolate } from "../figure.js";
import { drawFollow } from "../follow.js";
import { POSES, poseOf, triggerHint } from "../poses.js";
import { onHello, post, request, service } from "../service.js";

const DEFAULT_GESTURES = ["close", "open", "flexion", "extension"];
const BUSY_MS = 100, IDLE_MS = 1000;
const TRIGGER_REPETITIONS = 10, MAX_TRIGGER_S = 2, FOLLOW_S = 12;
const FOLLOW_HINT = "Make it more or less firmly, so that your green dot stays on the yellow one.";
const BACKGROUND_HINT = "Type, write, use your phone or walk about, as you usually do. Make none of your gestures.";

let state = null, polledAt = 0, polling = false, actionCount = 0, shape = "", clock = 0, drawnAtWidth = 0;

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

function addCustomGesture() {
  if ($("own-name").value.trim()) addChoice($("own-name").value.trim(), true);
  $("own-name").value = "";
}

async function act(path, body) {
  actionCount++;
  const answer = await post(`calibration/${path}`, body);
  if (answer) showState(answer);
  if (answer && ["accept", "restore"].includes(path)) location.hash = "live";
}

function showState(next) {
  const [before, phase] = [state, next.phase];
  state = next;
  $("plan").hidden = phase !== "idle";
  $("saved").hidden = !next.saved.length;
  $("cue").hidden = phase !== "recording" && phase !== "fitting";
  $("review").hidden = phase !== "review";
  if (next.problem !== (before?.problem ?? null)) showOrHide($("error"), next.problem);
  if (String(next.saved) !== String(before?.saved)) {
    const when = (name) => new Date(name.replace(/T(..)-(..)-(..)Z.*/, "T$1:$2:$3Z")).toLocaleString();
    $("saved-names").replaceChildren(...next.saved.map((name) => new Option(when(name), name)));
  }
  if (phase === before?.phase) return;
  if (phase === "review") showReview(next.review);
  if (before && phase === "review") (next.review.redo?.length || !next.review.usable ? $("redo") : $("accept")).focus();
  drawnAtWidth = 0;
}

function showReview({ labels, usable, saved_in: folder, held_out: score, redo = labels, too_quiet: faint = [], unseen, background_s: background, axes, followed }) {
  const unscored = usable ? "No score: that needs a second repetition" : "No model could be fitted";
  show($("accuracy"), score ? `${score.balanced_accuracy.toFixed(0)} % on a repetition that was held out` : unscored);
  const rows = labels.map((label) => {
    const mixed = (score?.confusions ?? []).filter((each) => each.true === label);
    const notes = mixed.map((each) => `Taken for ${each.taken_for} in ${Math.round(each.percent)} %.`);
    if (faint.includes(label)) notes.push("Hardly louder than rest: make it more firmly.");
    if (Object.hasOwn(unseen, label)) notes.push(`No movement was seen on ${unseen[label]} of its cues.`);
    if (Object.hasOwn(followed, label) && followed[label].problem) notes.push(`It did not follow the target: ${followed[label].problem}.`);
    const recall = score && Object.hasOwn(score.recalls, label) ? `${Math.round(score.recalls[label])} %` : "";
    const name = make("label", {}, checkbox(label, redo.includes(label)), label);
    return make("tr", {}, make("td", {}, name), make("td", {}, recall), make("td", { className: "unknown" }, notes.join(" ")));
  });
  $("findings").replaceChildren(...rows);
  $("accept").disabled = !usable;
  const scaled = Object.keys(followed).filter((label) => !followed[label].problem);
  const tops = scaled.map((label) => `${label} at ${Math.round(100 * followed[label].top)} %`).join(", ");
  const sides = Object.entries(axes).map(([name, ends]) => `${name} (${ends.join(", ")})`).join("; ");
  showOrHide($("review-axes"), sides && `Axes: ${sides}.${tops && ` Full speed comes from ${tops} of your firm holds.`}`);
  showOrHide($("review-background"), background && `It has ${Math.round(background)} s of everyday activity to ignore.`);
  showOrHide($("saved-in"), folder && `Saved in ${folder}`);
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
  offerLayouts(service.source?.channels.length ?? 0, (service.source?.parts ?? []).map((part) => part.channels.length));
  if (drawnAtWidth !== innerWidth) {
    drawnAtWidth = innerWidth;
    for (const tile of $("choices").children) drawHand(tile.firstChild, poseOf(tile.children[1].value).to);
  }
}

/** Return a cue's place, phase, name and hint. Without a cue, the model is being fitted. */
function describe(cue) {
  if (!cue) return ["All recorded", "Relax", "Fitting…", "With triggers or everyday activity, this takes up to a minute."];
  if (cue.waiting) return [`Cue ${cue.number} of ${cue.of}`, "Relax", "No signal", `From ${cue.waiting}. The cues go on when it returns.`];
  if (cue.kind === "background") return ["Last step", "Now", "go about your business", BACKGROUND_HINT];
  const place = `Cue ${cue.number} of ${cue.of}`;
  if (cue.kind === "follow") return [place, cue.holding ? "Follow the target" : "Relax. Next, follow a target with:", cue.label, FOLLOW_HINT];
  const resting = cue.moving ? "Lift and swing it, with the hand loose." : "Keep still, with the hand loose.";
  const hint = cue.kind === "trigger" ? triggerHint(cue.label) : cue.label === "rest" ? resting : poseOf(cue.label).hint;
  return [place, cue.holding ? "Now" : "Relax. Next:", cue.moving ? "move your arm" : cue.label, hint];
}

function showCue(cue) {
  $("cue").classList.toggle("holding", Boolean(cue?.holding && !cue.waiting));
  describe(cue).forEach((text, i) => show($(["cue-place", "cue-phase", "cue-name", "cue-hint"][i]), text));
  $("finish").hidden = cue?.kind !== "background";
  show($("cue-count"), cue ? String(Math.ceil(cue.left_s ?? cue.elapsed_s)) : "");
  $("cue-bar").value = cue?.length_s ? cue.left_s / cue.length_s : 0;
  if (cue?.kind === "follow" && cue.holding) return drawFollow($("cue-picture"), cue);
  const { from, to } = poseOf(cue?.label);
  // The picture animates the movement during the pause, and shows its final pose during the hold.
  const shown = !cue ? 0 : cue.holding ? 1 : clamp(0.5 - 0.8 * Math.cos(4 * clock), 0, 1);
  const pose = cue?.moving ? { ...LOOSE, tilt: 30 * Math.sin(3 * clock) } : interpolate(from, to, shown);
  drawHand($("cue-picture"), pose, cue?.holding ? {} : { accent: "#9fb0cb" });
}

async function refresh() {
  const countBefore = actionCount;
  [polling, polledAt] = [true, performance.now()];
  const answer = await request("calibration").catch(() => null);
  if (answer && countBefore === actionCount) showState(answer);
  polling = false;
}

for (const name of POSES.keys()) addChoice(name, DEFAULT_GESTURES.includes(name));
$("choices").onchange = () => offerGestures(ticked($("choices")));
$("add-name").onclick = addCustomGesture;
$("own-name").onkeydown = (event) => {
  if (event.key !== "Enter") return;
  event.preventDefault();
  addCustomGesture();
};
for (const [form, submit] of [["plan", () => act("start", plan())], ["saved", () => act("restore", { name: $("saved-names").value })]]) {
  $(form).onsubmit = (event) => {
    event.preventDefault();
    addCustomGesture();
    submit();
  };
}
$("finish").onclick = () => act("finish");
$("redo").onclick = () => act("redo", { gestures: ticked($("findings")) });
$("accept").onclick = () => act("accept");
$("cancel").onclick = $("discard").onclick = () => act("cancel");
onHello(() => (polledAt = 0));

export const calibrate = {
  enter() {
    [polledAt, drawnAtWidth] = [0, 0];
  },
  draw(command, seconds) {
    clock += seconds;
    const busy = !$("cue").hidden;
    if (!polling && performance.now() - polledAt > (busy ? BUSY_MS : IDLE_MS)) refresh();
    if (busy) showCue(state.cue);
    else if (!$("plan").hidden) showPlan();
  },
};
