// Shows the channels that are carried beside the EMG, such as an IMU's. Those of one kind and unit share a plot.

import { $, COLOURS, clear, decimalsFor, line, make, show } from "./dom.js";
import { onAuxiliary, service } from "./service.js";

const MAX_CHANNELS = 32;
const SPAN_MS = 6000, COLUMN_MS = 25;
const MIN_SILENCE_MS = 1000; // after this long without a sample, or three periods of a slower channel, its reading is blank
const TRACE_COLOURS = [COLOURS.good, COLOURS.doubt, "#7fb2ff", "#e79bff"];

let described = "", groups = [], traces = new Map();

function buildGroup(channels) {
  const [{ kind, unit }] = channels, canvas = make("canvas", { ariaHidden: true });
  const members = channels.map(({ name, rate_hz: rateHz }, i) => {
    const [colour, reading] = [TRACE_COLOURS[i % TRACE_COLOURS.length], make("b")];
    const element = make("li", { title: name }, make("span", {}, name), reading);
    element.style.color = colour;
    const periodMs = rateHz ? 1000 / rateHz : 0;
    return { name, colour, reading, element, periodMs, silenceMs: Math.max(MIN_SILENCE_MS, 3 * periodMs), points: [] };
  });
  const heading = make("h3", {}, make("span", {}, kind.replace("_", " ")), make("small", {}, unit || "no unit"));
  return { canvas, members, element: make("section", {}, heading, canvas, make("ol", {}, ...members.map(({ element }) => element))) };
}

function build(all) {
  const channels = all.slice(0, MAX_CHANNELS), keyOf = ({ kind, unit }) => `${kind} ${unit}`;
  groups = [...new Set(channels.map(keyOf))].map((key) => buildGroup(channels.filter((channel) => keyOf(channel) === key)));
  traces = new Map(groups.flatMap(({ members }) => members.map((trace) => [trace.name, trace])));
  $("auxiliary-groups").replaceChildren(...groups.map(({ element }) => element));
  show($("auxiliary-note"), all.length > MAX_CHANNELS ? `the first ${MAX_CHANNELS} of ${all.length}` : "");
  $("auxiliary").hidden = !groups.length;
}

onAuxiliary(({ channels, samples, at }) => {
  channels.forEach((name, column) => {
    const trace = traces.get(name);
    if (!trace) return;
    const { points, periodMs } = trace;
    samples.forEach((row, i) => {
      const time = at - (samples.length - 1 - i) * periodMs;
      // A fast channel keeps one point a column, but its newest sample is always the last point.
      if (points.length > 1 && points.at(-1).time - points.at(-2).time < COLUMN_MS) points.pop();
      points.push({ time, value: row[column] });
    });
    points.splice(0, Math.max(0, points.findIndex(({ time }) => time > at - SPAN_MS)));
  });
});

/** Return a trace's unbroken stretches. A missing value or a silence is a break. */
function stretches({ points, silenceMs }) {
  const found = [[]];
  points.forEach((point, i) => {
    if (point.value === null || point.time - points[i - 1]?.time > silenceMs) found.push([]);
    if (point.value !== null) found.at(-1).push(point);
  });
  return found;
}

function showGroup({ canvas, members }, now) {
  const { pen, width, height } = clear(canvas);
  const peak = members.flatMap(({ points }) => points).reduce((most, { value }) => Math.max(most, Math.abs(value)), 0) || 1;
  const place = ({ time, value }) => [width * (1 - (now - time) / SPAN_MS), height * (0.5 - (0.45 * value) / peak)];
  line(pen, [[0, height / 2], [width, height / 2]], COLOURS.line, 1);
  for (const trace of members) {
    for (const stretch of stretches(trace)) line(pen, stretch.map(place), trace.colour, 1.5);
    const newest = trace.points.at(-1), value = now - newest?.time < trace.silenceMs ? newest.value : null;
    show(trace.reading, value?.toFixed(decimalsFor(peak)) ?? "–");
  }
}

export function showAuxiliary() {
  const channels = service.source?.auxiliary ?? [], description = JSON.stringify(channels);
  if (description !== described) build(channels);
  described = description;
  for (const group of groups) showGroup(group, performance.now());
}
