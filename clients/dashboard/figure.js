// Draws a jointed hand, for cues and for the prosthesis.
// The x axis points towards the thumb, y towards the fingertips, and z out of the palm.

import { COLOURS, clear, line } from "./dom.js";

// Each finger has its knuckle's x and y, its length, and its splay in degrees.
const FINGERS = [[0.3, 0.98, 0.86, 13], [0.1, 1.02, 0.95, 2], [-0.1, 0.99, 0.88, -9], [-0.29, 0.92, 0.7, -22]];
const JOINTS = [[0.42, 80], [0.32, 100], [0.26, 65]]; // each bone's share of the length, and its bend in a fist, in degrees
const THUMB_OPEN = [[0.24, 0.2, 0.06], [0.58, 0.42, 0.08], [0.8, 0.62, 0.08], [0.97, 0.78, 0.04]];
const THUMB_SHUT = [[0.24, 0.2, 0.06], [0.44, 0.46, 0.3], [0.3, 0.7, 0.52], [0.04, 0.76, 0.6]];

/** A relaxed hand. Curls run from 0 to 1. Angles are degrees: `roll` turns the forearm, and `tilt` the picture. */
export const LOOSE = { curl: [0.22, 0.26, 0.3, 0.34], thumb: 0.35, spread: 0.4, flex: 0, roll: 35, tilt: 0 };

const rotator = (a, b) => (degrees) => (point) => {
  const [cos, sin, turned] = [Math.cos((degrees * Math.PI) / 180), Math.sin((degrees * Math.PI) / 180), [...point]];
  [turned[a], turned[b]] = [cos * point[a] - sin * point[b], sin * point[a] + cos * point[b]];
  return turned;
};
const [aboutX, aboutY, aboutZ] = [rotator(1, 2), rotator(2, 0), rotator(1, 0)];

export function interpolate(from, to, share) {
  if (typeof from === "number") return from + (to - from) * share;
  if (Array.isArray(from)) return from.map((value, i) => interpolate(value, to[i], share));
  return Object.fromEntries(Object.keys(from).map((key) => [key, interpolate(from[key], to[key], share)]));
}

function finger([x, y, length, splay], curl, spread) {
  let bend = 0;
  const points = [[x, y, 0]];
  for (const [share, degrees] of JOINTS) {
    bend += degrees * curl;
    const step = aboutZ(splay * spread * (1 - curl))(aboutX(bend)([0, share * length, 0]));
    points.push(points.at(-1).map((value, i) => value + step[i]));
  }
  return points;
}

const bones = (points, width) => points.slice(1).map((end, i) => ({ points: [points[i], end], width: width - 0.012 * i }));

function parts(pose) {
  const outline = [[-0.19, 0.2], [0.19, 0.2], [0.26, 0.86], [0.08, 0.9], [-0.26, 0.82], [-0.19, 0.2]];
  const hand = [
    { points: outline.map((point) => [...point, 0]), width: 0.3, palm: true },
    ...FINGERS.flatMap((each, i) => bones(finger(each, pose.curl[i], pose.spread), 0.185)),
    ...bones(interpolate(THUMB_OPEN, THUMB_SHUT, pose.thumb), 0.225),
  ];
  const viewed = (point) => aboutZ(pose.tilt)(aboutX(8)(aboutY(pose.roll)(point)));
  const placed = (point) => viewed(aboutX(pose.flex)(point));
  const depth = ({ points }) => points.reduce((sum, point) => sum + point[2], 0) / points.length;
  const facing = placed([0, 0, 1])[2];
  const pad = facing > 0.3 ? [[0, 0.5, 0.1], [0, 0.6, 0.1]].map(placed) : null;
  return {
    arm: (y) => viewed([0, y, 0]),
    centre: viewed([0, 0.5, 0]),
    hand: hand
      .map((part) => ({ ...part, points: part.points.map(placed), pad: part.palm && pad, facing }))
      .map((part) => ({ ...part, depth: depth(part) }))
      .sort((a, b) => a.depth - b.depth),
  };
}

/** Draw the outline of a pose, a little wider than the hand, so that it still shows behind a hand that matches it. */
function drawOutline(pen, { pose, colour }) {
  for (const part of parts(pose).hand) {
    line(pen, part.points, colour, part.width + 0.09);
    line(pen, part.points, COLOURS.card, part.width + 0.05);
    if (part.palm) Object.assign(pen, { fillStyle: COLOURS.card }).fill();
  }
}

/** Draw a hand whose band has the colour `accent`. A `target` has the `pose` and `colour` of an outline to draw behind it. */
export function drawHand(canvas, pose, { accent = "#3ddbc0", target } = {}) {
  const { pen, width, height } = clear(canvas), { arm, centre, hand } = parts(pose), edge = "#0b1220";
  const unit = Math.min(width / 3.4, height / 3.15);
  pen.translate(width / 2, height / 2);
  pen.scale(unit, -unit);
  pen.translate(-centre[0], -centre[1]);
  if (target) drawOutline(pen, target);
  line(pen, [arm(-0.75), arm(-0.2)], "#51648a", 0.58);
  pen.lineCap = "butt";
  line(pen, [arm(-0.72), arm(-0.46)], accent, 0.66);
  pen.lineCap = "round";
  line(pen, [arm(0), arm(0.02)], edge, 0.48);
  line(pen, [arm(0), arm(0.02)], "#8295b8", 0.42);
  for (const part of hand) {
    const colour = `hsl(217 45% ${Math.min(96, 83 + 18 * part.depth)}%)`;
    line(pen, part.points, edge, part.width + 0.045);
    line(pen, part.points, colour, part.width);
    if (part.palm) Object.assign(pen, { fillStyle: colour }).fill();
    if (part.pad) line(pen, part.pad, "#a3b4d4", 0.4 * part.facing);
  }
}
