// Draws the signals, and the ring of electrodes.

import { COLOURS, caption, clear, disc, line } from "./dom.js";
import { subscribe } from "./requests.js";

const COLUMNS = 600;
const FADE = 0.35;

let low = [], high = [], activity = [], started = false;

export function watch() {
  if (started) return;
  started = true;
  subscribe("scope", (message) => {
    if (message.type !== "scope") return;
    if (message.activity.length !== activity.length) [low, high, activity] = [[], [], message.activity];
    [low, high] = [low.concat(message.low).slice(-COLUMNS), high.concat(message.high).slice(-COLUMNS)];
    activity = activity.map((before, i) => before + FADE * (message.activity[i] - before));
  });
}

/** Draw one lane for each entry of `faulty`, which is true if that lane's channel has a fault. */
export function drawScope(canvas, faulty) {
  const { pen, width, height } = clear(canvas), lane = height / faulty.length, step = width / COLUMNS;
  faulty.forEach((fault, channel) => {
    const middle = (channel + 0.5) * lane, unit = lane / 190, left = width - low.length * step;
    pen.fillStyle = COLOURS.line;
    pen.fillRect(0, middle, width, 1);
    pen.fillStyle = fault ? COLOURS.bad : COLOURS.good;
    // Each column extends to the one before it, so the trace is unbroken. Rectangles cost far less than a line.
    for (let i = 1; i < low.length; i++) {
      const top = Math.max(high[i][channel], low[i - 1][channel]), bottom = Math.min(low[i][channel], high[i - 1][channel]);
      pen.fillRect(left + i * step, middle - top * unit, Math.max(1, step), Math.max(1, (top - bottom) * unit));
    }
  });
}

/** Draw each band that turns by itself as a ring of its own. `bands` are their tracked placements, if there are any. */
export function drawRings(canvas, faulty, layout, bands) {
  const { pen, width, height } = clear(canvas), count = layout?.kind === "bands" ? layout.rows : 1, each = faulty.length / count;
  const isWide = width >= height, [across, down] = isWide ? [width / count, height] : [width, height / count];
  const columns = ["ring", "bands"].includes(layout?.kind) ? layout.columns : faulty.length;
  for (let n = 0; n < count; n++) {
    pen.save();
    pen.translate(across * (0.5 + n * isWide), down * (0.5 + n * !isWide));
    drawRing(pen, Math.min(across, down) / 2 - 2, faulty.slice(n * each, (n + 1) * each), n * each, columns, bands[n]);
    pen.restore();
  }
}

/** Draw the electrodes from the channel `first` on round the arm, rotated as the band is. The arm stays still. */
function drawRing(pen, outer, faulty, first, columns, band) {
  const radius = 0.5 * outer, rows = faulty.length / columns;
  const turn = ((band?.turn_deg ?? 0) * Math.PI) / 180, sense = band?.mirrored ? -1 : 1;
  const at = (angle, distance) => [distance * Math.sin(angle), -distance * Math.cos(angle)];
  const size = Math.min(0.115 * outer, (2.6 * radius) / faulty.length);
  disc(pen, 0, 0, outer, "#18243a");
  disc(pen, 0, 0, radius, COLOURS.line);
  disc(pen, 0, 0, radius - 0.06 * outer, COLOURS.card);
  faulty.forEach((fault, i) => {
    const angle = turn + (sense * 2 * Math.PI * ((i % columns) + Math.floor(i / columns) / rows)) / columns;
    const reach = radius + (outer - radius - 0.8 * size) * Math.sqrt((activity[first + i] ?? 0) / 100);
    if (!fault) line(pen, [at(angle, radius), at(angle, reach)], COLOURS.good, 1.5 * size);
    disc(pen, ...at(angle, radius), size, fault ? COLOURS.bad : COLOURS.text);
    if (size > 6) caption(pen, first + i + 1, ...at(angle, radius), 1.15 * size, COLOURS.back);
  });
  if (band) caption(pen, `${Math.round(band.turn_deg)}°`, 0, 0, 0.22 * outer, band.settled ? COLOURS.text : COLOURS.doubt);
}
