// Draws the flight: the night sky, the course, the drone, and the confetti at the finish. One unit is a metre, and y is down.

import { COLOURS, caption, clear, disc, line } from "./dom.js";
import { BLOCKS, HEIGHT, PADS, RING, RINGS, WIDTH, flight } from "./flight.js";

const GROUND = 0.6, BURST_S = 0.6, DRONE_SCALE = 1.15;
const CONFETTI = 160, CONFETTI_COLOURS = [COLOURS.good, COLOURS.doubt, COLOURS.bad, "#7fb2ff", "#e79bff"];
const isCalm = matchMedia("(prefers-reduced-motion: reduce)");

/** Return a number from 0 to 1 that looks random, and is the same for the same arguments. */
const scatter = (index, kind) => Math.abs(Math.sin(index * 12.9898 + kind * 78.233) * 43758.5453) % 1;
const fill = (pen, colour, ...rectangle) => Object.assign(pen, { fillStyle: colour }).fillRect(...rectangle);

function circle(pen, x, y, radius, colour, width) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke();
}

function drawBackdrop(pen) {
  for (let i = 0; i < 90; i++) fill(pen, "#eef3fb66", 30 * scatter(i, 1) - 7, -4 - 14 * scatter(i, 2), 0.04, 0.04);
  disc(pen, 14.6, -8, 0.5, "#e9eefb");
  for (let i = -12; i < 30; i++) {
    const height = 1.4 + 2.8 * scatter(i, 3);
    fill(pen, "#1b2c4d", i * 0.95, -height, 0.85, height);
    fill(pen, "#ffc85c40", i * 0.95 + 0.15 + 0.4 * scatter(i, 4), -height + 0.3 + scatter(i, 5), 0.12, 0.16);
  }
  fill(pen, "#0f1829", -50, 0, 120, 50);
}

function drawObstacles(pen) {
  for (const [left, width, height] of BLOCKS) {
    fill(pen, "#3b4e73", left, -height, width, height);
    for (let level = 0.7; level < height - 0.1; level += 0.65) {
      for (const share of [0.18, 0.58]) fill(pen, scatter(level, share + left) > 0.6 ? "#e8c27a" : "#6379a3", left + share * width, -level, 0.24 * width, 0.28);
    }
  }
  PADS.forEach((pad, i) => line(pen, [[pad - 0.9, 0.08], [pad + 0.9, 0.08]], i && flight.passed === RINGS.length ? COLOURS.doubt : COLOURS.quiet, 0.16));
}

function drawRings(pen, clock) {
  RINGS.forEach(([x, y], i) => {
    const isNext = i === flight.passed, colour = i < flight.passed ? COLOURS.good : isNext ? COLOURS.doubt : "#7489b3";
    if (isNext) circle(pen, x, -y, RING, "#ffc85c30", 0.42 + 0.12 * Math.sin(4 * clock));
    circle(pen, x, -y, RING, colour, isNext ? 0.16 : 0.09);
    const burst = flight.sinceRingS / BURST_S;
    if (i === flight.passed - 1 && burst < 1) circle(pen, x, -y, RING * (1 + 1.5 * burst), colour, 0.25 * (1 - burst));
    pen.save();
    pen.transform(0.01, 0, 0, 0.01, x, -y); // browsers do not draw a font that is under a pixel high
    caption(pen, i < flight.passed ? "✓" : i + 1, 0, 3, 60, colour);
    pen.restore();
  });
}

function drawDrone(pen, state, clock) {
  pen.save();
  pen.translate(flight.x, -flight.y - 0.03);
  pen.rotate(flight.height ? 0.07 * flight.vx : 0);
  pen.scale(DRONE_SCALE, DRONE_SCALE);
  line(pen, [[-0.45, -0.22], [-0.45, -0.06], [0.45, -0.06], [0.45, -0.22]], COLOURS.quiet, 0.07);
  for (const side of [-1, 1]) {
    const blade = flight.height ? 0.12 + 0.2 * Math.abs(Math.cos(37 * clock + side)) : 0.28;
    line(pen, [[side * 0.45 - blade, -0.26], [side * 0.45 + blade, -0.26]], COLOURS.text, 0.045);
    line(pen, [[side * 0.14, 0], [side * 0.26, 0.22]], COLOURS.quiet, 0.05);
  }
  line(pen, [[-0.14, -0.03], [0.14, -0.03]], COLOURS.text, 0.28);
  disc(pen, 0, -0.03, 0.08, { active: "#0aa98d", unknown: COLOURS.doubt, no_signal: COLOURS.bad }[state] ?? COLOURS.line);
  pen.restore();
}

function drawConfetti(pen, seconds) {
  for (let i = 0; i < CONFETTI; i++) {
    const age = seconds - 1.5 * scatter(i, 6), spread = 1 - Math.exp(-2.5 * age);
    const x = PADS[1] + (3 - 16 * scatter(i, 7)) * spread + 0.2 * Math.sin(5 * age + i), height = (5 + 8 * scatter(i, 8)) * spread - 1.8 * age;
    if (age > 0 && height > 0) fill(pen, CONFETTI_COLOURS[i % CONFETTI_COLOURS.length], x, -height, 0.18 * Math.cos(7 * age + i), 0.2);
  }
}

export function drawCourse(canvas, state) {
  const { pen, width, height } = clear(canvas), unit = Math.min(width / WIDTH, height / (HEIGHT + GROUND));
  const clock = isCalm.matches ? 0 : performance.now() / 1000;
  pen.translate((width - unit * WIDTH) / 2, height - GROUND * unit);
  pen.scale(unit, unit);
  drawBackdrop(pen);
  drawObstacles(pen);
  line(pen, flight.trail.map(([x, y]) => [x, -y]), "#3ddbc066", 0.08);
  drawRings(pen, clock);
  drawDrone(pen, state, clock);
  if (flight.isFinished && !isCalm.matches) drawConfetti(pen, flight.sinceFinishS);
}
