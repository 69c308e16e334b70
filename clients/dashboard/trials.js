// The rules and metrics of the Fitts test, as docs/dashboard.md defines them. The field runs from -1 to 1 on each axis.

import { clamp } from "./dom.js";

export const DWELL_S = 1, TIMEOUT_S = 15;
const FULL_SPEED = 0.9;

/** The targets have three distances and two widths, and lie on the axes and the diagonals. Their order is fixed. */
export const TARGETS = Array.from({ length: 12 }, (_, i) => {
  const distance = [0.35, 0.55, 0.8][i % 3], angle = (((i * 3) % 8) * Math.PI) / 4;
  return { x: distance * Math.cos(angle), y: distance * Math.sin(angle), width: [0.28, 0.16][(i >> 1) % 2] };
});

/** One attempt to reach a target from the centre, and to select it by dwelling in it or else by a click. */
export class Trial {
  x = 0; y = 0; seconds = 0; dwellSeconds = 0; path = 0; overshoots = 0; lostSeconds = 0; trail = [[0, 0]];
  clicked = false; missedClicks = 0;

  constructor(target, byClick = false) {
    [this.target, this.byClick] = [target, byClick];
  }

  get inside() { return Math.hypot(this.x - this.target.x, this.y - this.target.y) <= this.target.width / 2; }
  get reached() { return this.byClick ? this.clicked : this.dwellSeconds >= DWELL_S; }
  get over() { return this.reached || (this.seconds >= TIMEOUT_S && (this.byClick || !this.inside)); }

  click() {
    if (this.inside) this.clicked = true;
    else this.missedClicks++;
  }

  /** Move the cursor. Time without a signal is counted separately, since standing still is then not the user's doing. */
  step(velocity, seconds, lost = false) {
    if (lost) {
      this.lostSeconds += seconds;
      return;
    }
    const wasInside = this.inside;
    const [x, y] = [this.x, this.y].map((at, i) => clamp(at + FULL_SPEED * velocity[i] * seconds, -1, 1));
    const moved = Math.hypot(x - this.x, y - this.y);
    if (moved) this.trail.push([x, y]);
    Object.assign(this, { x, y, path: this.path + moved, seconds: this.seconds + seconds });
    this.dwellSeconds = wasInside && this.inside ? this.dwellSeconds + seconds : 0;
    if (wasInside && !this.inside) this.overshoots++;
  }

  get metrics() {
    const distance = Math.hypot(this.target.x, this.target.y), bits = Math.log2(distance / this.target.width + 1);
    const moving = this.seconds - this.dwellSeconds, ifReached = (value) => (this.reached ? value : null);
    return {
      distance,
      width: this.target.width,
      difficulty_bits: bits,
      reached: Number(this.reached),
      movement_s: ifReached(moving),
      throughput_bits_s: ifReached(bits / moving),
      path_efficiency: ifReached(Math.hypot(this.x, this.y) / this.path),
      overshoots: this.overshoots,
      no_signal_s: this.lostSeconds,
      ...(this.byClick && { missed_clicks: this.missedClicks }),
    };
  }
}

/** Return the mean of a metric over the rows that have it, or null if none has. */
export function mean(rows, metric) {
  const values = rows.map((row) => row[metric]).filter((value) => value !== null);
  return values.length ? values.reduce((sum, value) => sum + value) / values.length : null;
}

export function asCsv(rows) {
  const cell = (value) => {
    if (typeof value !== "string") return value === null ? "" : Number(value.toFixed(4));
    const guarded = /^\s*[-=+@]|^[\t\r]/.test(value) ? `'${value}` : value; // or a spreadsheet would run it as a formula
    return `"${guarded.replaceAll('"', '""')}"`;
  };
  return [Object.keys(rows[0]), ...rows.map((row) => Object.values(row).map(cell))].map((cells) => `${cells.join(",")}\r\n`).join("");
}
