// What can steer a virtual device. An input is a held gesture or one side of an axis, and its level runs from 0 to 1.

import { gestures, modelAxes, tiltAxes } from "./service.js";

/**
 * Return every input. One side of an axis has its `axis`, its `sign`, and the name of the `opposite` side if there is one.
 * A side of the model's axes is named after its gesture, so a mapping that was made for gestures holds for axes too.
 */
export function inputs() {
  const sides = (axis, names) => names.map((name, i) => ({ name, axis, sign: i ? -1 : 1, opposite: names[1 - i] }));
  const onAxes = new Map(modelAxes().flatMap(([axis, names]) => sides(axis, names)).map((side) => [side.name, side]));
  return [
    ...gestures().map((name) => ({ name, isGesture: true, ...onAxes.get(name) })),
    ...tiltAxes().flatMap((axis) => sides(axis, [`${axis} +`, `${axis} -`])),
  ];
}

/** Return how hard a command works an input. Nothing moves in an unknown movement or without a signal. */
export function level(input, { state, gesture, strength, values }) {
  if (!input || (state !== "active" && state !== "rest")) return 0;
  if (input.axis === undefined) return gesture === input.name ? strength : 0;
  return Math.max(0, input.sign * (values[input.axis] ?? 0));
}

/**
 * Choose an input, or null, for each direction of the `motions`, and return them by the direction's name.
 * What is `stored` comes first, then each direction's preferred gestures, then whole axes, and then any gesture.
 */
export function assign(motions, available, stored) {
  const free = new Map(available.map((input) => [input.name, input])), chosen = {};
  const take = (direction, names) => {
    const name = names.find((each) => free.has(each));
    if (direction.name in chosen || name === undefined) return;
    chosen[direction.name] = free.get(name);
    free.delete(name);
  };
  const completeAxes = () => {
    for (const motion of motions) motion.forEach((direction, i) => take(direction, [chosen[motion[1 - i].name]?.opposite]));
  };
  const freeNames = (suits) => [...free.values()].filter(suits).map(({ name }) => name);
  const directions = motions.flat();

  for (const direction of directions) {
    if (stored[direction.name] === "") chosen[direction.name] = null;
    take(direction, [stored[direction.name]]);
  }
  for (const direction of directions) {
    completeAxes();
    take(direction, direction.preferred);
  }
  completeAxes();
  for (const motion of motions.filter((each) => each.every(({ name }) => !(name in chosen)))) {
    take(motion.find(({ sign }) => sign > 0), freeNames(({ sign, opposite }) => sign > 0 && free.has(opposite)));
    completeAxes();
  }
  for (const direction of directions) take(direction, freeNames(({ isGesture }) => isGesture));
  return Object.fromEntries(directions.map(({ name }) => [name, chosen[name] ?? null]));
}
