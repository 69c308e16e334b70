// The Target Achievement Control (TAC) test's view, in which the hand is moved into a posture. ../tac-trial.js has the rules.

import { WAITING_FOR_USER, isTouring } from "../arm.js";
import { $, COLOURS, make, onPress, percent, show, showInstruction } from "../dom.js";
import { drawHand } from "../figure.js";
import { JOINT_NAMES, MOTIONS, mapping, poseAt } from "../prosthesis.js";
import { Runs } from "../results.js";
import { onHello } from "../service.js";
import { RANGE_DEG, TacTrial, postures, schedule } from "../tac-trial.js";

const PAUSE_S = 2, LIMIT_S_PER_MOTION = 15;
const NEUTRAL = [0, 0, 0];

// While there is a `run`, its `trial` is under way, or else is the last one and is followed by a pause.
let run = null;

const runs = new Runs("tac", $("tac-runs"));

// The power makes the neutral grip a relaxed hand, about a third closed.
const pose = ([grip, rotation, extension]) => poseAt((0.5 + grip / (2 * RANGE_DEG)) ** 1.6, rotation, extension);
/** A joint that moves only one way could never come back from a slip, so it takes no part. */
const usableJoints = () => MOTIONS.map((motion) => motion.every(({ name }) => mapping.names[name]));
const plannedPostures = () => postures(usableJoints(), Number($("tac-motions").value));
const directionHome = (angle, joint) => MOTIONS[joint].find(({ sign }) => sign * angle < 0).name;

function problem() {
  const count = usableJoints().filter(Boolean).length, wanted = Number($("tac-motions").value);
  if (mapping.problem || count >= wanted) return mapping.problem;
  return `This needs both directions of ${wanted} ${wanted === 1 ? "joint" : "joints"}, and the mapping has ${count}.`;
}

function start() {
  const rules = { toleranceDeg: $("tac-tolerance").valueAsNumber, dwellS: $("tac-dwell").valueAsNumber, limitS: $("tac-limit").valueAsNumber };
  const starts = schedule(plannedPostures(), $("tac-repetitions").valueAsNumber);
  runs.begin(starts.length);
  run = { starts, rules, trial: null, pauseS: PAUSE_S };
  $("tac-hand").parentElement.scrollIntoView();
}

function stop() {
  [run, runs.shown.isRunning] = [null, false];
}

function advance(command, seconds) {
  const usable = usableJoints(), velocity = mapping.follow(command).map((speed, joint) => (usable[joint] ? speed : 0));
  if (!run || isTouring()) return;
  const results = runs.shown, { planned } = results;
  results.noteSignal();
  if (run.pauseS > 0) {
    if (!command.alarm) run.pauseS -= seconds;
    if (run.pauseS <= 0) run.trial = new TacTrial(run.starts[results.rows.length], run.rules);
    return;
  }
  run.trial.step(velocity, seconds, Boolean(command.alarm));
  if (!run.trial.over) return;
  const motions = run.trial.start.flatMap((angle, joint) => (angle ? directionHome(angle, joint) : [])).join("+");
  results.add({ trials: planned, motions, control: mapping.hasAxes ? "axes" : "gestures", ...run.trial.metrics, ...mapping.names });
  run.pauseS = PAUSE_S;
  if (results.rows.length === planned) stop();
}

function instruction() {
  const { planned, rows: { length: done } } = runs.shown;
  if (run && isTouring()) return WAITING_FOR_USER;
  if (run?.pauseS > 0) return `${run.trial ? (run.trial.reached ? "Completed. " : "Out of time. ") : ""}Relax for posture ${done + 1} of ${planned}.`;
  if (run) return `Posture ${done + 1} of ${planned}. ${run.trial.inside ? "Hold it there." : "Move into the outline."}`;
  if (planned) return done === planned ? `Finished all ${planned} postures.` : `Stopped after ${done} of ${planned} postures.`;
  return `${plannedPostures().length * $("tac-repetitions").valueAsNumber || 0} postures. Move the hand into the outline, and hold it there.`;
}

function jointGauge(name, joint) {
  const [low, high] = MOTIONS[joint].map((direction) => make("span", {}, direction.name));
  const range = { ariaValueMin: -RANGE_DEG, ariaValueMax: RANGE_DEG };
  return make("div", { className: "joint" }, low, make("div", { className: "gauge", role: "meter", ariaLabel: name, ...range }), high);
}

function showScene() {
  const trial = run?.trial, angles = trial?.position ?? NEUTRAL, usable = usableJoints();
  const toleranceDeg = run?.rules.toleranceDeg ?? $("tac-tolerance").valueAsNumber;
  angles.forEach((angle, joint) => {
    const row = $("tac-joints").children[joint], gauge = row.children[1];
    row.hidden = !usable[joint];
    gauge.ariaValueNow = Math.round(angle);
    gauge.classList.toggle("inside", Math.abs(angle) <= toleranceDeg);
    gauge.style.setProperty("--at", 0.5 + angle / (2 * RANGE_DEG));
    gauge.style.setProperty("--tolerance", toleranceDeg / (2 * RANGE_DEG));
  });
  $("tac-held").value = trial ? trial.dwellSeconds / trial.dwellS : 0;
  show($("tac-left"), trial && !trial.over ? `${Math.max(0, Math.ceil(trial.limitS - trial.seconds))} s left` : "");
  const colour = !trial ? COLOURS.quiet : trial.inside ? COLOURS.good : COLOURS.doubt;
  drawHand($("tac-hand"), pose(angles), { target: { pose: pose(NEUTRAL), colour } });
}

function showMetrics() {
  const results = runs.shown, done = results.rows.length, cause = run ? null : problem();
  results.showMean($("completion-rate"), "completed", (share) => `${percent(share)} of ${done}`);
  results.showMean($("completion-time"), "completion_s", (value) => `${value.toFixed(2)} s`);
  results.showMean($("tac-efficiency"), "path_efficiency", percent);
  results.showSignal($("tac-origin"));
  showInstruction($("tac-task"), instruction(), cause);
  show($("tac-start"), run ? "End the run" : "Start");
  runs.showList();
  $("tac-start").disabled = cause !== null;
  $("tac-save").disabled = !done;
  $("tac-settings").disabled = $("tac-map").disabled = run !== null;
}

$("tac-joints").append(...JOINT_NAMES.map(jointGauge));
$("tac-motions").onchange = () => ($("tac-limit").value = LIMIT_S_PER_MOTION * $("tac-motions").value);
onPress($("tac-start"), () => (run ? stop() : start()));
onPress($("tac-save"), () => runs.shown.download("tac", { completion_rate: runs.shown.mean("completed") }));
// A run is one person's unbroken attempt with one model, so whatever may change that ends it. Its results stay.
onHello(stop);

export const tac = {
  mapping,
  leave: stop,
  draw(command, seconds) {
    advance(command, seconds);
    showScene();
    showMetrics();
  },
};
