// Which gesture does what in a view. The choice is kept in the browser.

import { $, make, show } from "./dom.js";
import { gestures, onHello } from "./service.js";

const STORE = "myorelay.mapping.1";

/** Each action has its direction, its arrow key, and the gestures that suit it best. */
export const FOUR_WAYS = {
  up: { way: [0, 1], key: "ArrowUp", suits: ["open"] },
  down: { way: [0, -1], key: "ArrowDown", suits: ["close", "fist"] },
  left: { way: [-1, 0], key: "ArrowLeft", suits: ["flexion"] },
  right: { way: [1, 0], key: "ArrowRight", suits: ["extension"] },
};

export class Mapping {
  #name; #actions; #chosen = {};

  constructor(name, actions) {
    [this.#name, this.#actions] = [name, actions];
    onHello(() => this.#offer());
  }

  get pairs() {
    return Object.entries(this.#chosen).filter(([, gesture]) => gesture);
  }

  gestureFor(key) {
    return this.pairs.find(([action]) => this.#actions[action].key === key)?.[1];
  }

  /** The velocity that a command asks for, with each part from -1 to 1. Also says so in the view. */
  follow({ gesture, strength, state }) {
    const action = this.pairs.find(([, chosen]) => chosen === gesture)?.[0];
    const idle = gesture ? `${gesture}: not mapped` : state.replace("_", " ");
    const text = $(`view-${this.#name}`).querySelector(".doing");
    const doing = action === gesture ? action : `${gesture} → ${action}`;
    show(text, action ? doing : idle, `figure doing ${action || !gesture ? state : "rest"}`);
    return (this.#actions[action]?.way ?? [0, 0]).map((sign) => sign * strength);
  }

  #offer() {
    const free = new Set(gestures()), kept = this.#recall(), names = Object.keys(this.#actions);
    const take = (gesture) => (free.delete(gesture) ? gesture : undefined);
    this.#chosen = Object.fromEntries(names.map((action) => [action, kept[action] === "" ? "" : take(kept[action])]));
    for (const action of names) this.#chosen[action] ??= take(this.#actions[action].suits.find((name) => free.has(name)));
    for (const action of names) this.#chosen[action] ??= take([...free][0]) ?? "";
    const lists = names.map((action) => {
      const list = make("select", { name: action }, new Option("none", ""), ...gestures().map((name) => new Option(name, name)));
      list.value = this.#chosen[action];
      list.onchange = () => {
        // One gesture does one thing, so the action that had it takes this one's old gesture.
        const other = lists.find((each) => each !== list && each.value && each.value === list.value);
        if (other) this.#chosen[other.name] = other.value = this.#chosen[action];
        this.#chosen[action] = list.value;
        this.#keep();
      };
      return list;
    });
    $(`${this.#name}-map`).replaceChildren(...lists.map((list) => make("label", {}, make("span", {}, list.name), list)));
  }

  #recall() {
    try {
      return JSON.parse(localStorage.getItem(`${STORE}.${this.#name}`)) ?? {};
    } catch {
      return {};
    }
  }

  #keep() {
    try {
      localStorage.setItem(`${STORE}.${this.#name}`, JSON.stringify(this.#chosen));
    } catch {
      // A browser that keeps nothing still has the mapping until the page closes.
    }
  }
}
