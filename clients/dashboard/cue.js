// Shows the present cue of a guided calibration.

import { act } from "./calibration.js";
import { $, clamp, onPress, show, showOrHide } from "./dom.js";
import { describeFaults } from "./faults.js";
import { LOOSE, drawHand, interpolate } from "./figure.js";
import { drawFollow } from "./follow.js";
import { poseOf, triggerHint } from "./poses.js";

const FOLLOW_HINT = "Make it more or less firmly, so that your green dot stays on the yellow one.";
const BACKGROUND_HINT = "Type, write, use your phone or walk about, as you usually do. Make none of your gestures.";

let clock = 0;

onPress($("finish"), () => act("finish"));
onPress($("cancel"), () => act("cancel"));

/** Return a cue's place, phase, name and hint. Without a cue, the model is being fitted. */
function describe(cue) {
  if (!cue) return ["All recorded", "Relax", "Fitting…", "With triggers or everyday activity, this takes up to a minute."];
  if (cue.waiting) return [`Cue ${cue.number} of ${cue.of}`, "Relax", "No signal", `From ${cue.waiting}. The cues go on when it returns.`];
  if (cue.kind === "background") return ["Last step", "Now", "go about your business", BACKGROUND_HINT];
  const place = `Cue ${cue.number} of ${cue.of}`;
  if (cue.checks_contact) return [place, "Checking the electrodes", "rest", "Keep still, with the hand loose."];
  if (cue.kind === "follow") return [place, cue.holding ? "Follow the target" : "Relax. Next, follow a target with:", cue.label, FOLLOW_HINT];
  const resting = cue.moving ? "Lift and swing it, with the hand loose." : "Keep still, with the hand loose.";
  const hint = cue.kind === "trigger" ? triggerHint(cue.label) : cue.label === "rest" ? resting : poseOf(cue.label).hint;
  return [place, cue.holding ? "Now" : "Relax. Next:", cue.moving ? "move your arm" : cue.label, hint];
}

/** `faults` are those that the electrodes had when the calibration began. */
export function showCue(cue, faults, seconds) {
  const isStuck = cue?.checks_contact && Object.keys(cue.faults).length > 0;
  clock += seconds;
  $("cue").classList.toggle("holding", Boolean(cue?.holding && !cue.waiting));
  describe(cue).forEach((text, i) => show($(["cue-place", "cue-phase", "cue-name", "cue-hint"][i]), text));
  showOrHide($("cue-faults"), describeFaults({ ...faults, ...cue?.faults }));
  showOrHide($("finish"), isStuck ? "Go on anyway" : cue?.kind === "background" && "Finish");
  show($("cue-count"), cue ? String(Math.ceil(cue.left_s ?? cue.elapsed_s)) : "");
  $("cue-bar").value = cue?.length_s ? cue.left_s / cue.length_s : 0;
  if (cue?.kind === "follow" && cue.holding) return drawFollow($("cue-picture"), cue);
  const { from, to } = poseOf(cue?.label);
  // The picture animates the movement during the pause, and shows its final pose during the hold.
  const shown = !cue ? 0 : cue.holding ? 1 : clamp(0.5 - 0.8 * Math.cos(4 * clock), 0, 1);
  const pose = cue?.moving ? { ...LOOSE, tilt: 30 * Math.sin(3 * clock) } : interpolate(from, to, shown);
  drawHand($("cue-picture"), pose, cue?.holding ? {} : { accent: "#9fb0cb" });
}
