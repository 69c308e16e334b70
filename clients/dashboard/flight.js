// The flight that the Drone view and the stage share: a drone seen from the side, and a course of rings.
// Lengths are metres, and y is up.

import { WAITING_FOR_USER, isTouring } from "./arm.js";
import { clamp } from "./dom.js";
import { FOUR_WAYS, Mapping } from "./mapping.js";
import { onNewPerson } from "./session.js";

export const WIDTH = 16, HEIGHT = 9, RING = 0.85;
export const RINGS = [[2, 4], [6.5, 6.5], [8.2, 2], [13.5, 5.5]];
export const BLOCKS = [[4.2, 1.6, 3.6], [10.2, 1.5, 4.4]]; // left, width, height
export const PADS = [2, 13.5];
const FULL_M_S = 4.5, SETTLE_S = 0.1, TAKEOFF_M = 1.5, AUTOPILOT_SPEED = 0.4;
const HALF_WIDTH = 0.55, HALF_HEIGHT = 0.25, TRAIL_POINTS = 150;

const isBlocked = (x, y) => BLOCKS.some(([left, width, height]) => x > left - HALF_WIDTH && x < left + width + HALF_WIDTH && y < height + HALF_HEIGHT);

class Flight {
  constructor() {
    this.restart();
  }

  get height() { return this.y - HALF_HEIGHT; }
  get isFinished() { return this.passed === RINGS.length && !this.height && Math.abs(this.x - PADS[1]) < 1; }

  get instruction() {
    if (this.isFinished) return `Landed in ${this.seconds.toFixed(1)} s.`;
    if (isTouring()) return WAITING_FOR_USER;
    return this.passed < RINGS.length ? "Fly through the rings in order. Relax to hover." : "Now land on the far pad.";
  }

  restart() {
    Object.assign(this, { x: PADS[0], y: HALF_HEIGHT, vx: 0, vy: 0, passed: 0, seconds: 0, trail: [], deed: null, sinceRingS: Infinity, sinceFinishS: 0 });
  }

  /** Follow a command. The clock stands still without a signal, and while the simulated arm moves by itself. */
  advance(command, seconds) {
    const steered = mapping.follow(command), isWaiting = Boolean(command.alarm) || isTouring();
    this.sinceRingS += seconds;
    if (this.isFinished) {
      this.sinceFinishS += seconds;
      return;
    }
    if (isWaiting || command.gesture || steered.some(Boolean)) this.deed = null;
    this.#move(isWaiting ? [0, 0] : this.#autopilot() ?? steered, seconds);
    if (!isWaiting && (this.seconds || this.height)) this.seconds += seconds;
  }

  /** Return the velocity of a take-off or a landing that is under way. */
  #autopilot() {
    const isDone = this.deed === "land" ? !this.height || isBlocked(this.x, this.y - 0.1) : this.height >= TAKEOFF_M;
    if (isDone) this.deed = null;
    return this.deed && [this.deed === "land" ? -AUTOPILOT_SPEED : AUTOPILOT_SPEED, 0];
  }

  #move([up, right], seconds) {
    const ease = Math.min(1, seconds / SETTLE_S), ring = RINGS[this.passed];
    this.vx = this.height ? this.vx + (right * FULL_M_S - this.vx) * ease : 0;
    this.vy += (up * FULL_M_S - this.vy) * ease;
    if (!isBlocked(this.x + this.vx * seconds, this.y)) this.x = clamp(this.x + this.vx * seconds, HALF_WIDTH, WIDTH - HALF_WIDTH);
    if (!isBlocked(this.x, this.y + this.vy * seconds)) this.y = clamp(this.y + this.vy * seconds, HALF_HEIGHT, HEIGHT - 2 * HALF_HEIGHT);
    if (ring && Math.hypot(this.x - ring[0], this.y - ring[1]) < RING) [this.passed, this.sinceRingS] = [this.passed + 1, 0];
    if (Math.hypot(this.vx, this.vy) > 0.1) this.trail = [...this.trail.slice(-TRAIL_POINTS), [this.x, this.y]];
  }
}

export const flight = new Flight();
export const mapping = new Mapping(["drone"], FOUR_WAYS, {
  takeoff: { run: () => !flight.height && (flight.deed = "takeoff"), twice: true },
  land: { run: () => (flight.deed = "land") },
});

onNewPerson(() => flight.restart());
