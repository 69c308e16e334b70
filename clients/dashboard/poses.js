// The gestures that have a picture. Any other name is cued by its text alone.

import { LOOSE } from "./figure.js";

const FLAT = { curl: [0, 0, 0, 0], thumb: 0.25, spread: 0.2 };
const pose = (hint, changes, from = {}) => ({ hint, from: { ...LOOSE, ...from }, to: { ...LOOSE, ...from, ...changes } });

export const POSES = new Map([
  ["close", pose("Make a firm fist.", { curl: [1, 1, 1, 1], thumb: 1 })],
  ["open", pose("Spread your fingers wide.", { ...FLAT, thumb: 0, spread: 1.2, roll: 10 })],
  ["flexion", pose("Bend the wrist towards the palm.", { ...FLAT, flex: 65 }, { roll: 62, tilt: -15 })],
  ["extension", pose("Bend the wrist back.", { ...FLAT, flex: -55 }, { roll: 62, tilt: 15 })],
  ["pronation", pose("Turn the palm down, as far as it goes.", { curl: [0.2, 0.2, 0.2, 0.2], roll: 115 }, { tilt: 85, roll: 0 })],
  ["supination", pose("Turn the palm up, as far as it goes.", { curl: [0.2, 0.2, 0.2, 0.2], roll: -65 }, { tilt: 85, roll: 0 })],
]);
const TRIGGER_HINTS = new Map([["snap", "Snap your fingers once."], ["double_tap", "Tap your thumb and a finger together twice."]]);
const ALIASES = new Map([["fist", "close"], ["hand_close", "close"], ["hand_open", "open"]]);

export const triggerHint = (name) => `${TRIGGER_HINTS.get(name.toLowerCase()) ?? "Make it once."} Then relax.`;

/** Return a pair's pose. It is seen as the later gesture in `POSES` is, with the fingers or the flexion of the earlier one. */
function combined(poses) {
  const [earlier, later] = [...POSES.values()].filter((known) => poses.includes(known)), { curl, thumb, spread, flex } = earlier.to;
  return { hint: `Do both at once. ${earlier.hint} ${later.hint}`, from: later.from, to: { ...later.to, ...(flex ? { flex } : { curl, thumb, spread }) } };
}

export function poseOf(name) {
  const poses = (name ?? "").toLowerCase().split("+").map((part) => POSES.get(ALIASES.get(part) ?? part));
  if (!poses.every(Boolean) || poses.length > 2) return pose("Make it as you will when you use it.", {});
  return poses.length === 2 && poses[0] !== poses[1] ? combined(poses) : poses[0];
}
