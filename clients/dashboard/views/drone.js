// A drone seen from the side, and a course of rings. Lengths are metres, and y is up.

import { $, COLOURS, caption, clamp, clear, disc, line, show, showInstruction } from "../dom.js";
import { FOUR_WAYS, Mapping } from "../mapping.js";

const WIDTH = 16, HEIGHT = 9, FULL_M_S = 4.5, SETTLE_S = 0.1;
const BODY = [0.55, 0.25], RING = 0.85;
const RINGS = [[2, 4], [6.5, 6.5], [8.2, 2], [13.5, 5.5]];
const BLOCKS = [[4.2, 1.6, 3.6], [10.2, 1.5, 4.4]]; // left, width, height
const PADS = [2, 13.5];
const TAKEOFF_M = 1.5, AUTOPILOT_SPEED = 0.4;

const mapping = new Mapping(["drone"], FOUR_WAYS, {
  takeoff: { run: () => y === BODY[1] && (deed = "takeoff"), twice: true },
  land: { run: () => (deed = "land") },
});
let x, y, vx, vy, passed, elapsed, trail, deed, spin = 0;

function restart() {
  [x, y, vx, vy, passed, elapsed, trail, deed] = [PADS[0], BODY[1], 0, 0, 0, 0, [], null];
}

const blocked = (x, y) => BLOCKS.some(([left, width, height]) => x > left - BODY[0] && x < left + width + BODY[0] && y < height + BODY[1]);
const finished = () => passed === RINGS.length && y === BODY[1] && Math.abs(x - PADS[1]) < 1;

/** Return the velocity of a take-off or a landing that is under way. A gesture, a tilt or a lost signal ends it. */
function autopilot(command, steered) {
  const isDone = deed === "land" ? y === BODY[1] || blocked(x, y - 0.1) : y >= BODY[1] + TAKEOFF_M;
  if (isDone || command.gesture || steered.some(Boolean) || command.alarm) deed = null;
  return deed && [deed === "land" ? -AUTOPILOT_SPEED : AUTOPILOT_SPEED, 0];
}

function fly([up, right], seconds) {
  if (finished()) return;
  const ease = Math.min(1, seconds / SETTLE_S), grounded = y === BODY[1];
  vx = grounded ? 0 : vx + (right * FULL_M_S - vx) * ease;
  vy += (up * FULL_M_S - vy) * ease;
  if (!blocked(x + vx * seconds, y)) x = clamp(x + vx * seconds, BODY[0], WIDTH - BODY[0]);
  if (!blocked(x, y + vy * seconds)) y = clamp(y + vy * seconds, BODY[1], HEIGHT - 2 * BODY[1]);
  if (elapsed || !grounded) elapsed += seconds;
  if (passed < RINGS.length && Math.hypot(x - RINGS[passed][0], y - RINGS[passed][1]) < RING) passed++;
  if (Math.hypot(vx, vy) > 0.1) trail = [...trail.slice(-150), [x, -y]];
  if (!grounded) spin += seconds;
}

function drawCourse(pen) {
  for (let i = -12; i < 30; i++) {
    const height = 1.6 + ((i * i * 7 + i * 3 + 400) % 13) / 4.5;
    Object.assign(pen, { fillStyle: "#172742" }).fillRect(i * 0.95, -height, 0.85, height);
  }
  Object.assign(pen, { fillStyle: "#0f1829" }).fillRect(-50, 0, 120, 50);
  for (const [left, width, height] of BLOCKS) {
    Object.assign(pen, { fillStyle: "#3b4e73" }).fillRect(left, -height, width, height);
    pen.fillStyle = "#6379a3";
    for (let level = 0.7; level < height - 0.1; level += 0.65) {
      for (const share of [0.18, 0.58]) pen.fillRect(left + share * width, -level, 0.24 * width, 0.28);
    }
  }
  PADS.forEach((pad, i) => line(pen, [[pad - 0.9, 0.08], [pad + 0.9, 0.08]], i && passed === RINGS.length ? COLOURS.doubt : COLOURS.quiet, 0.16));
  line(pen, trail, "#3ddbc044", 0.07);
  RINGS.forEach(([ringX, ringY], i) => {
    const colour = i < passed ? COLOURS.good : i === passed ? COLOURS.doubt : "#6379a3";
    pen.beginPath();
    pen.arc(ringX, -ringY, RING, 0, 2 * Math.PI);
    Object.assign(pen, { strokeStyle: colour, lineWidth: i === passed ? 0.16 : 0.09 }).stroke();
    pen.save();
    pen.transform(0.01, 0, 0, 0.01, ringX, -ringY); // browsers do not draw a font that is under a pixel high
    caption(pen, i + 1, 0, 3, 55, colour);
    pen.restore();
  });
}

function drawDrone(pen, state) {
  pen.translate(x, -y);
  pen.rotate(0.07 * vx);
  line(pen, [[-0.45, -0.22], [-0.45, -0.06], [0.45, -0.06], [0.45, -0.22]], COLOURS.quiet, 0.07);
  for (const side of [-1, 1]) {
    const blade = 0.12 + 0.2 * Math.abs(Math.cos(37 * spin + side));
    line(pen, [[side * 0.45 - blade, -0.26], [side * 0.45 + blade, -0.26]], COLOURS.text, 0.045);
    line(pen, [[side * 0.14, 0], [side * 0.26, 0.22]], COLOURS.quiet, 0.05);
  }
  line(pen, [[-0.14, -0.03], [0.14, -0.03]], COLOURS.text, 0.28);
  disc(pen, 0, -0.03, 0.08, { active: "#0aa98d", unknown: COLOURS.doubt, no_signal: COLOURS.bad }[state] ?? COLOURS.line);
}

restart();
$("restart").onclick = restart;

export const drone = {
  mapping,
  draw(command, seconds) {
    const steered = mapping.follow(command);
    fly(autopilot(command, steered) ?? steered, seconds);
    const { pen, width, height } = clear($("course")), unit = Math.min(width / WIDTH, height / (HEIGHT + 0.6));
    pen.translate((width - unit * WIDTH) / 2, Math.min(height - 0.6 * unit, (height + unit * HEIGHT) / 2));
    pen.scale(unit, unit);
    drawCourse(pen);
    drawDrone(pen, command.state);
    show($("rings"), `${passed} of ${RINGS.length}`);
    show($("flight-time"), `${elapsed.toFixed(1)} s`);
    show($("position"), `${x.toFixed(1)} m along, ${(y - BODY[1]).toFixed(1)} m up`);
    const task = passed < RINGS.length ? "Fly through the rings in order. Relax to hover." : "Now land on the far pad.";
    showInstruction($("mission"), finished() ? `Landed in ${elapsed.toFixed(1)} s.` : task, mapping.problem);
  },
};
