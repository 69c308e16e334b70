// The rules that the tests of control share: a point is steered into a target, and is held there for a dwell.

import { clamp } from "./dom.js";

const difference = (to, from) => to.map((value, i) => value - from[i]);

/** One attempt. A subclass says when the `position` is `inside` the target. */
export class Trial {
  seconds = 0; dwellSeconds = 0; lostSeconds = 0; movingSeconds = 0; simultaneousSeconds = 0; path = 0; overshoots = 0;

  /** Each coordinate moves by at most `speed` a second, and stays within `range` of 0. */
  constructor(start, { speed, range, dwellS, limitS }) {
    Object.assign(this, { start, position: start, speed, range, dwellS, limitS });
  }

  get reached() { return this.dwellSeconds >= this.dwellS; }
  /** A dwell that began within the time limit may be finished. */
  get over() { return this.reached || (this.seconds >= this.limitS && !this.inside); }

  /** The time until the target was last entered, or null if it was not reached. */
  get movementSeconds() { return this.reached ? this.seconds - this.dwellSeconds : null; }
  /** The straight distance from start to end, divided by the distance travelled, or null if the target was not reached. */
  get pathEfficiency() { return this.reached ? Math.hypot(...difference(this.position, this.start)) / this.path : null; }
  /** The share of the time in motion in which several coordinates moved, or null if none ever did. */
  get simultaneity() { return this.movingSeconds ? this.simultaneousSeconds / this.movingSeconds : null; }

  /** Move the point. Time without a signal is counted separately, since standing still is then not the user's doing. */
  step(velocity, seconds, lost = false) {
    if (lost) {
      this.lostSeconds += seconds;
      return;
    }
    const [before, wasInside] = [this.position, this.inside];
    this.position = before.map((at, i) => clamp(at + this.speed * velocity[i] * seconds, -this.range, this.range));
    const moves = difference(this.position, before).filter(Boolean);
    this.path += Math.hypot(...moves);
    this.seconds += seconds;
    if (moves.length > 0) this.movingSeconds += seconds;
    if (moves.length > 1) this.simultaneousSeconds += seconds;
    this.dwellSeconds = wasInside && this.inside ? this.dwellSeconds + seconds : 0;
    if (wasInside && !this.inside) this.overshoots++;
  }
}
