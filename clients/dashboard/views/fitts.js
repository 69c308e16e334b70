// The Fitts test's view, in which gestures move a cursor to targets. ../trials.js has the rules.

import { $, COLOURS, clear, disc, line, make, percent, show, showOrHide } from "../dom.js";
import { FOUR_WAYS, Mapping } from "../mapping.js";
import { origin, service } from "../service.js";
import { DWELL_S, TARGETS, TIMEOUT_S, Trial, asCsv, mean } from "../trials.js";

const mapping = new Mapping("fitts", FOUR_WAYS, { click: { run: () => trial?.click() } });
let rows = [], trial = null, began = null, click = null, signalKind = "live";

$("fitts-start").onclick = () => {
  click = mapping.triggerFor("click");
  if (trial) trial = null;
  else [rows, trial, began, signalKind] = [[], new Trial(TARGETS[0], Boolean(click)), new Date().toISOString(), origin()];
};
$("fitts-save").onclick = () => {
  const href = URL.createObjectURL(new Blob(["\ufeff", asCsv(rows)], { type: "text/csv" }));
  make("a", { href, download: `fitts-${signalKind}-${began.slice(0, 19).replaceAll(":", "-")}.csv` }).click();
  setTimeout(URL.revokeObjectURL, 60_000, href);
};

function advance(command, seconds) {
  const velocity = mapping.follow(command);
  if (!trial) return;
  if (signalKind === "live") signalKind = origin();
  if (!trial.over) trial.step(velocity, seconds, Boolean(command.alarm));
  if (!trial.over) return;
  const gestures = Object.fromEntries(Object.keys(FOUR_WAYS).map((action) => [action, Object.fromEntries(mapping.pairs)[action] ?? ""]));
  rows.push({ format: 1, began, signal: signalKind, source: service.source.name, trial: rows.length + 1, ...trial.metrics, ...gestures, ...(click && { click }) });
  trial = rows.length < TARGETS.length ? new Trial(TARGETS[rows.length], Boolean(click)) : null;
}

function drawField() {
  const { pen, width, height } = clear($("targets")), unit = 0.47 * Math.min(width, height);
  pen.translate(width / 2, height / 2);
  pen.scale(unit, -unit);
  Object.assign(pen, { fillStyle: "#18243a" }).fillRect(-1, -1, 2, 2);
  line(pen, [[-1, 0], [1, 0]], COLOURS.line, 0.006);
  line(pen, [[0, -1], [0, 1]], COLOURS.line, 0.006);
  if (trial) {
    const { x, y, width: across } = trial.target;
    disc(pen, x, y, across / 2, trial.inside ? COLOURS.good : COLOURS.doubt);
    pen.beginPath();
    pen.arc(x, y, across / 2 + 0.03, 0, (2 * Math.PI * trial.dwellSeconds) / DWELL_S);
    if (trial.dwellSeconds && !trial.byClick) Object.assign(pen, { strokeStyle: COLOURS.good, lineWidth: 0.02 }).stroke();
    line(pen, trial.trail, COLOURS.quiet, 0.008);
  } else {
    for (const target of TARGETS) disc(pen, target.x, target.y, target.width / 2, "#3b4e7388");
  }
  disc(pen, trial?.x ?? 0, trial?.y ?? 0, 0.036, COLOURS.back);
  disc(pen, trial?.x ?? 0, trial?.y ?? 0, 0.026, COLOURS.text);
}

function showMetrics() {
  const showMean = (id, name, format) => show($(id), mean(rows, name) === null ? "–" : format(mean(rows, name)));
  showMean("reached", "reached", (share) => `${Math.round(share * rows.length)} of ${rows.length}`);
  showMean("throughput", "throughput_bits_s", (value) => `${value.toFixed(2)} bit/s`);
  showMean("efficiency", "path_efficiency", percent);
  showMean("overshoots", "overshoots", (value) => `${value.toFixed(2)} a target`);
  showOrHide($("fitts-origin"), { simulated: "Simulated run", replay: "Replayed run" }[began ? signalKind : origin()]);
  const select = mapping.triggerFor("click") ? "Click inside one." : `Stay inside one for ${DWELL_S} s.`;
  const rules = `${TARGETS.length} targets, ${TIMEOUT_S} s for each. ${select}`;
  show($("fitts-task"), trial ? `Target ${rows.length + 1} of ${TARGETS.length}.` : rules);
  show($("fitts-start"), trial ? "Stop" : "Start");
  $("fitts-save").disabled = !rows.length;
}

export const fitts = {
  mapping,
  draw(command, seconds) {
    advance(command, seconds);
    drawField();
    showMetrics();
  },
};
