// The Fitts test's view, in which gestures or axes move a cursor to targets. ../fitts-trial.js has the rules.

import { WAITING_FOR_USER, isTouring } from "../arm.js";
import { $, COLOURS, clear, disc, line, onPress, percent, show, showInstruction } from "../dom.js";
import { FittsTrial, RULES, TARGETS } from "../fitts-trial.js";
import { FOUR_WAYS, Mapping } from "../mapping.js";
import { Runs } from "../results.js";
import { onHello } from "../service.js";

const mapping = new Mapping(["fitts"], FOUR_WAYS, { click: { run: () => trial?.click() } });
const runs = new Runs("fitts", $("fitts-runs"));
let trial = null, click = null, withAxes = false, pausedSeconds = 0, leftAt = null;

function nextTrial() {
  trial = new FittsTrial(TARGETS[runs.shown.rows.length], { byClick: Boolean(click), withAxes });
  pausedSeconds = 0;
}

function start() {
  [click, withAxes] = [mapping.triggerFor("click"), mapping.hasAxes];
  runs.begin(TARGETS.length);
  nextTrial();
  $("targets").parentElement.scrollIntoView();
}

function stop() {
  [trial, leftAt, runs.shown.isRunning] = [null, null, false];
}

onPress($("fitts-start"), () => (trial ? stop() : start()));
onPress($("fitts-save"), () => runs.shown.download("fitts"));
onHello(stop); // A run is one person's attempt with one model.

function advance(command, seconds) {
  const [up, right] = mapping.follow(command), results = runs.shown;
  if (!trial || isTouring()) return;
  results.noteSignal();
  if (!trial.over) trial.step([right, up], seconds, Boolean(command.alarm));
  if (!trial.over) return;
  results.add({ ...trial.metrics, ...mapping.names, ...(click && { click }), paused_s: pausedSeconds });
  (results.rows.length < TARGETS.length ? nextTrial : stop)();
}

function drawField() {
  const { pen, width, height } = clear($("targets")), unit = 0.47 * Math.min(width, height);
  pen.translate(width / 2, height / 2);
  pen.scale(unit, -unit);
  Object.assign(pen, { fillStyle: "#18243a" }).fillRect(-1, -1, 2, 2);
  for (const [x, y] of [[1, 0], [0, 1], ...(mapping.hasAxes ? [[1, 1], [1, -1]] : [])]) line(pen, [[-x, -y], [x, y]], COLOURS.line, 0.006);
  if (trial) {
    const { x, y, width: across } = trial.target;
    disc(pen, x, y, across / 2, trial.inside ? COLOURS.good : COLOURS.doubt);
    pen.beginPath();
    pen.arc(x, y, across / 2 + 0.03, 0, (2 * Math.PI * trial.dwellSeconds) / trial.dwellS);
    if (trial.dwellSeconds && !trial.byClick) Object.assign(pen, { strokeStyle: COLOURS.good, lineWidth: 0.02 }).stroke();
    line(pen, trial.trail, COLOURS.quiet, 0.008);
  } else {
    for (const target of TARGETS) disc(pen, target.x, target.y, target.width / 2, "#3b4e7388");
  }
  const cursor = trial?.position ?? [0, 0];
  disc(pen, ...cursor, 0.036, COLOURS.back);
  disc(pen, ...cursor, 0.026, COLOURS.text);
}

function showMetrics() {
  const results = runs.shown, done = results.rows.length;
  results.showMean($("reached"), "reached", (share) => `${Math.round(share * done)} of ${results.planned}`);
  results.showMean($("throughput"), "throughput_bits_s", (value) => `${value.toFixed(2)} bit/s`);
  results.showMean($("efficiency"), "path_efficiency", percent);
  results.showMean($("overshoots"), "overshoots", (value) => `${value.toFixed(2)} a target`);
  results.showMean($("simultaneity"), "simultaneity", percent);
  $("simultaneity").parentElement.hidden = !(done ? "simultaneity" in results.rows[0] : mapping.hasAxes);
  results.showSignal($("fitts-origin"));
  const select = mapping.triggerFor("click") ? "Click inside one." : `Stay inside one for ${RULES.dwellS} s.`;
  const rules = `${TARGETS.length} targets, ${RULES.limitS} s for each. ${select}`;
  showInstruction($("fitts-task"), !trial ? rules : isTouring() ? WAITING_FOR_USER : `Target ${done + 1} of ${TARGETS.length}.`, mapping.problem);
  show($("fitts-legend"), mapping.legend);
  show($("fitts-outcome"), results.planned ? results.outcomeText : "–");
  runs.showList();
  $("fitts-map").disabled = trial !== null;
  show($("fitts-start"), trial ? "End the run" : "Start");
  $("fitts-start").disabled = !trial && mapping.problem !== null;
  $("fitts-save").disabled = !done;
}

export const fitts = {
  mapping,
  leave() {
    if (!trial || leftAt !== null) return;
    leftAt = performance.now();
    runs.shown.notePause();
  },
  enter() {
    if (leftAt !== null) pausedSeconds += (performance.now() - leftAt) / 1000;
    leftAt = null;
  },
  draw(command, seconds) {
    advance(command, seconds);
    drawField();
    showMetrics();
  },
};
