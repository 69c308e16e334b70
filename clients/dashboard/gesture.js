// Shows the gesture that is being made, in words and as a hand that moves into its pose.

import { COLOURS } from "./dom.js";
import { LOOSE, drawHand, interpolate } from "./figure.js";
import { poseOf } from "./poses.js";

const SETTLE_S = 0.08;

export const gestureText = ({ gesture, awake, state }) => gesture ?? (awake === false ? "asleep" : state.replace("_", " "));

export class GestureFigure {
  #canvas; #pose = LOOSE;

  constructor(canvas) {
    this.#canvas = canvas;
  }

  draw({ gesture, state }, seconds) {
    this.#pose = interpolate(this.#pose, poseOf(gesture).to, Math.min(1, seconds / SETTLE_S));
    drawHand(this.#canvas, this.#pose, { accent: { active: COLOURS.good, unknown: COLOURS.doubt }[state] ?? COLOURS.quiet });
  }
}
