// Draws a cue's moving target: the whole path of effort to follow, the target now, and the wearer's effort so far.

import { COLOURS, caption, clear, disc, line } from "./dom.js";

const TOP = 1.25; // The plot leaves room above the firm hold, which is 1.

let efforts = [], cueNumber = null;

export function drawFollow(canvas, { number, path, target, effort, elapsed_s: elapsed, length_s: length }) {
  const now = elapsed / length, lastSeen = efforts.at(-1)?.[0];
  if (number !== cueNumber || now < lastSeen) [efforts, cueNumber] = [[], number]; // A gap begins the cue again.
  if (now !== lastSeen) efforts.push([now, effort]);

  const { pen, width, height } = clear(canvas), size = Math.max(13, 0.045 * Math.min(height, width)), left = 4.2 * size;
  const place = ([time, level]) => [left + time * (width - left - size), size + (1 - Math.min(level, TOP) / TOP) * (height - 2.5 * size)];
  for (const [name, level] of [["relaxed", 0], ["firm", 1]]) {
    line(pen, [place([0, level]), place([1, level])], COLOURS.line, 1);
    caption(pen, name, left / 2 - 0.3 * size, place([0, level])[1], 0.8 * size, COLOURS.quiet);
  }
  line(pen, path.map((level, i) => place([i / (path.length - 1), level])), "#ffc85c40", 1.6 * size);
  line(pen, efforts.map(place), COLOURS.good, 0.2 * size);
  disc(pen, ...place([now, target]), 0.8 * size, COLOURS.doubt);
  disc(pen, ...place([now, effort]), 0.58 * size, COLOURS.card);
  disc(pen, ...place([now, effort]), 0.46 * size, COLOURS.good);
}
