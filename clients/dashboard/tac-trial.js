// The postures and metrics of the Target Achievement Control (TAC) test, as docs/dashboard.md defines them.
// A posture is an angle for each joint, in degrees. The target is the neutral posture, in which every angle is 0.

import { Trial } from "./trials.js";

export const DISTANCE_DEG = 75, RANGE_DEG = 90;
const DEGREES_PER_S = 100;

/** Return every posture that is `count` motions from the target. Only the joints that are true in `usable` are displaced. */
export function postures(usable, count) {
  const extend = (found, isUsable) => {
    const angles = isUsable ? [0, -DISTANCE_DEG, DISTANCE_DEG] : [0];
    return found.flatMap((posture) => angles.map((angle) => [...posture, angle]));
  };
  return usable.reduce(extend, [[]]).filter((posture) => posture.filter(Boolean).length === count);
}

/** Return the postures once for each repetition, each time in a new random order. */
export function schedule(starts, repetitions) {
  const shuffled = () => starts.map((start) => [Math.random(), start]).sort(([a], [b]) => a - b).map(([, start]) => start);
  return Array.from({ length: repetitions }, shuffled).flat();
}

/** One attempt to bring every joint within the tolerance of the target, and to keep it there. */
export class TacTrial extends Trial {
  constructor(start, { toleranceDeg, dwellS, limitS }) {
    super(start, { speed: DEGREES_PER_S, range: RANGE_DEG, dwellS, limitS });
    this.toleranceDeg = toleranceDeg;
  }

  get inside() { return this.position.every((angle) => Math.abs(angle) <= this.toleranceDeg); }

  get metrics() {
    return {
      tolerance_deg: this.toleranceDeg,
      dwell_s: this.dwellS,
      limit_s: this.limitS,
      completed: Number(this.reached),
      completion_s: this.movementSeconds,
      path_efficiency: this.pathEfficiency,
      overshoots: this.overshoots,
      simultaneity: this.simultaneity,
      no_signal_s: this.lostSeconds,
    };
  }
}
