// The targets and metrics of the Fitts test, as docs/dashboard.md defines them. The field runs from -1 to 1 on each axis.

import { Trial } from "./trials.js";

export const RULES = { speed: 0.9, range: 1, dwellS: 1, limitS: 15 };

/** The targets have three distances and two widths. Every second one lies on a diagonal. Their order is fixed. */
export const TARGETS = Array.from({ length: 12 }, (_, i) => {
  const distance = [0.35, 0.55, 0.8][i % 3], angleDeg = 45 * ((i * 3) % 8), angle = (angleDeg * Math.PI) / 180;
  return { x: distance * Math.cos(angle), y: distance * Math.sin(angle), angleDeg, width: [0.28, 0.16][(i >> 1) % 2] };
});

/** One attempt to reach a target from the centre, and to select it by dwelling in it or else by a click. */
export class FittsTrial extends Trial {
  trail = [[0, 0]]; clicked = false; missedClicks = 0;

  constructor(target, { byClick = false, withAxes = false } = {}) {
    super([0, 0], RULES);
    Object.assign(this, { target, byClick, withAxes });
  }

  get inside() { return Math.hypot(this.position[0] - this.target.x, this.position[1] - this.target.y) <= this.target.width / 2; }
  get reached() { return this.byClick ? this.clicked : super.reached; }
  get over() { return super.over || (this.byClick && this.seconds >= this.limitS); }

  click() {
    if (this.inside) this.clicked = true;
    else this.missedClicks++;
  }

  step(velocity, seconds, lost) {
    const pathBefore = this.path;
    super.step(velocity, seconds, lost);
    if (this.path > pathBefore) this.trail.push(this.position);
  }

  get metrics() {
    const { x, y, width, angleDeg } = this.target, distance = Math.hypot(x, y), bits = Math.log2(distance / width + 1);
    return {
      distance,
      width,
      difficulty_bits: bits,
      reached: Number(this.reached),
      movement_s: this.movementSeconds,
      throughput_bits_s: this.reached ? bits / this.movementSeconds : null,
      path_efficiency: this.pathEfficiency,
      overshoots: this.overshoots,
      no_signal_s: this.lostSeconds,
      ...(this.byClick && { missed_clicks: this.missedClicks }),
      ...(this.withAxes && { angle_deg: angleDeg, simultaneity: this.simultaneity }),
    };
  }
}
