// Maps gestures and axes to a device's directions, and triggers to its deeds. The choice is stored in the browser.

import { $, make, show } from "./dom.js";
import { assign, inputs, level } from "./inputs.js";
import { onHello, pairs, targets, triggers } from "./service.js";
import * as storage from "./storage.js";

const STORE = "myorelay.mapping.1";
const TWICE_MIN_MS = 300, TWICE_MAX_MS = 2000; // the time between a trigger and its repeat, as in the bridges
const ARROWS = { ArrowUp: "↑", ArrowDown: "↓", ArrowLeft: "←", ArrowRight: "→" };
const NOT_AT_REST = "This model's targets are not 0 at rest, so they cannot steer. Live shows them. To steer, calibrate gestures or axes.";

/** A motion is two opposite directions. Each has its sign, its arrow key, and the gestures that suit it best. */
export const FOUR_WAYS = [
  [
    { name: "up", sign: 1, key: "ArrowUp", preferred: ["open"] },
    { name: "down", sign: -1, key: "ArrowDown", preferred: ["close", "fist"] },
  ],
  [
    { name: "left", sign: -1, key: "ArrowLeft", preferred: ["flexion"] },
    { name: "right", sign: 1, key: "ArrowRight", preferred: ["extension"] },
  ],
];

export class Mapping {
  #views; #key; #motions; #deeds; #inputs = []; #chosen = {}; #triggers = {}; #previous = { name: null };

  /**
   * The `views` share the mapping, which is stored under the first one's name.
   * Each deed has the function `run`. It may have `twice`, if its trigger must be repeated. None is mapped at first.
   */
  constructor(views, motions, deeds = {}) {
    [this.#views, this.#motions, this.#deeds] = [views, motions, deeds];
    this.#key = `${STORE}.${views[0]}`;
    onHello(() => this.#restore());
    storage.onChangeElsewhere((key) => key === this.#key && this.#restore());
  }

  /** The name of each direction's input, which is empty if it has none. */
  get names() {
    return Object.fromEntries(Object.entries(this.#chosen).map(([direction, input]) => [direction, input?.name ?? ""]));
  }

  /** What steers each direction that has an arrow key, as in "↑ open". */
  get legend() {
    const steered = this.#motions.flat().filter(({ name, key }) => key && this.#chosen[name]);
    return steered.map(({ name, key }) => `${ARROWS[key]}\u00a0${this.#chosen[name].name}`).join("\u2003");
  }

  get hasAxes() {
    return Object.values(this.#chosen).some((input) => input?.axis !== undefined);
  }

  /** Why the device cannot be moved, or null if it can. */
  get problem() {
    if (Object.values(this.#chosen).some(Boolean)) return null;
    if (this.#inputs.length) return "Nothing is mapped. Choose what steers each direction.";
    return targets().length ? NOT_AT_REST : "There is no gesture or axis to steer with. Calibrate first.";
  }

  gestureFor(key) {
    const input = this.#chosen[this.#motions.flat().find((direction) => direction.key === key)?.name];
    return input?.isGesture ? input.name : undefined;
  }

  triggerFor(deed) {
    return this.#triggers[deed] || null;
  }

  /** Do a trigger's deed. Any other trigger, or null, parts a trigger from its repeat. */
  obey(name) {
    const now = performance.now(), sinceMs = now - this.#previous.at;
    const isRepeat = name === this.#previous.name && sinceMs >= TWICE_MIN_MS && sinceMs <= TWICE_MAX_MS;
    this.#previous = { name: isRepeat ? null : name, at: now };
    for (const [deed, { run, twice }] of Object.entries(this.#deeds)) {
      if (name !== null && this.#triggers[deed] === name && (isRepeat || !twice)) run();
    }
  }

  /** Return a command's speed on each motion, from -1 to 1, and say in the views what it does. */
  follow(command) {
    const speed = ({ name }) => level(this.#chosen[name], command);
    this.#showDoing(this.#motions.flat().filter(speed), command);
    return this.#motions.map((motion) => motion.reduce((sum, direction) => sum + direction.sign * speed(direction), 0));
  }

  #showDoing(moving, { gesture, state }) {
    const causes = moving.map(({ name }) => this.#chosen[name].name), effects = moving.map(({ name }) => name).join(" + ");
    const isMapped = (pairs().get(gesture) ?? [gesture]).some((name) => Object.values(this.names).includes(name));
    const idle = gesture ? gesture + (isMapped ? "" : ": not mapped") : state.replace("_", " ");
    const doing = moving.length === 1 && causes[0] !== effects ? `${causes[0]} → ${effects}` : effects;
    for (const view of this.#views) {
      show($(`view-${view}`).querySelector(".doing"), doing || idle, `figure doing ${doing ? "active" : gesture ? "rest" : state}`);
    }
  }

  #choose(stored) {
    const deeds = triggers().length ? Object.keys(this.#deeds) : [];
    this.#chosen = assign(this.#motions, this.#inputs, stored);
    this.#triggers = Object.fromEntries(deeds.map((deed) => [deed, triggers().includes(stored[deed]) ? stored[deed] : ""]));
  }

  #reset() {
    this.#choose({});
    this.#showChoices();
    storage.remove(this.#key);
  }

  #restore() {
    this.#inputs = inputs();
    this.#choose(storage.read(this.#key) ?? {});
    const motions = this.#inputs.length ? this.#motions : [], deeds = Object.keys(this.#triggers);
    for (const view of this.#views) {
      const reset = motions.length ? [make("button", { type: "button", className: "reset", onclick: () => this.#reset() }, "Reset the mapping")] : [];
      $(`${view}-map`).replaceChildren(...motions.map((motion) => this.#motionMenu(motion)), ...deeds.map((deed) => this.#deedMenu(deed)), ...reset);
    }
    this.#showChoices();
  }

  #motionMenu([first, second]) {
    const menu = (direction, opposite) => {
      const list = this.#list(direction.name, inputOptions(this.#inputs), (name) => {
        const [input, otherSide] = [name, this.#input(name)?.opposite].map((each) => this.#input(each));
        give(this.#chosen, direction.name, input);
        if (otherSide) give(this.#chosen, opposite.name, otherSide);
      });
      return make("label", {}, make("span", {}, direction.name), list);
    };
    const title = `Reverse ${first.name} and ${second.name}`;
    const onclick = () => {
      [this.#chosen[first.name], this.#chosen[second.name]] = [this.#chosen[second.name], this.#chosen[first.name]];
      this.#save();
    };
    const reverse = make("button", { title, ariaLabel: title, onclick }, "⇄");
    return make("div", { className: "motion" }, menu(first, second), reverse, menu(second, first));
  }

  #deedMenu(deed) {
    const list = this.#list(deed, triggers().map((name) => new Option(name, name)), (name) => give(this.#triggers, deed, name));
    return make("label", { className: "deed" }, make("span", {}, this.#deeds[deed].twice ? `${deed}, twice` : deed), list);
  }

  #list(name, options, choose) {
    const onchange = (event) => {
      choose(event.target.value);
      this.#save();
    };
    return make("select", { name, onchange }, new Option("none", ""), ...options);
  }

  #input(name) {
    return this.#inputs.find((input) => input.name === name) ?? null;
  }

  #showChoices() {
    const choices = { ...this.names, ...this.#triggers };
    for (const view of this.#views) {
      for (const list of $(`${view}-map`).querySelectorAll("select")) list.value = choices[list.name];
    }
  }

  #save() {
    this.#showChoices();
    storage.write(this.#key, { ...storage.read(this.#key), ...this.names, ...this.#triggers });
  }
}

/** One input does one thing, so whatever had it takes the receiver's old input. */
function give(chosen, receiver, input) {
  const owner = input && Object.keys(chosen).find((key) => chosen[key] === input);
  if (owner) chosen[owner] = chosen[receiver];
  chosen[receiver] = input;
}

/** Return an option for each gesture that is on no axis, and then a group of options for each axis. */
function inputOptions(available) {
  const options = (axis) => available.filter((input) => input.axis === axis).map(({ name }) => new Option(name, name));
  const axes = new Set(available.flatMap(({ axis }) => axis ?? []));
  return [...options(undefined), ...[...axes].map((axis) => make("optgroup", { label: axis }, ...options(axis)))];
}
