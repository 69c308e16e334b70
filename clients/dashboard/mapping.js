// Maps gestures to a view's actions. The choice is stored in the browser.

import { $, make, show } from "./dom.js";
import { gestures, onHello } from "./service.js";

const STORE = "myorelay.mapping.1";

/** Each action has its direction, its arrow key, and the gestures that suit it best. */
export const FOUR_WAYS = {
  up: { direction: [0, 1], key: "ArrowUp", preferred: ["open"] },
  down: { direction: [0, -1], key: "ArrowDown", preferred: ["close", "fist"] },
  left: { direction: [-1, 0], key: "ArrowLeft", preferred: ["flexion"] },
  right: { direction: [1, 0], key: "ArrowRight", preferred: ["extension"] },
};

export class Mapping {
  #name; #actions; #chosen = {};

  constructor(name, actions) {
    [this.#name, this.#actions] = [name, actions];
    onHello(() => this.#buildMenus());
  }

  get pairs() {
    return Object.entries(this.#chosen).filter(([, gesture]) => gesture);
  }

  gestureFor(key) {
    return this.pairs.find(([action]) => this.#actions[action].key === key)?.[1];
  }

  /** Return a command's velocity, with each component from -1 to 1, and show its action in the view. */
  follow({ gesture, strength, state }) {
    const action = this.pairs.find(([, chosen]) => chosen === gesture)?.[0];
    const idle = gesture ? `${gesture}: not mapped` : state.replace("_", " ");
    const text = $(`view-${this.#name}`).querySelector(".doing");
    const doing = action === gesture ? action : `${gesture} → ${action}`;
    show(text, action ? doing : idle, `figure doing ${action || !gesture ? state : "rest"}`);
    return (this.#actions[action]?.direction ?? [0, 0]).map((sign) => sign * strength);
  }

  #buildMenus() {
    const free = new Set(gestures()), stored = this.#load(), names = Object.keys(this.#actions);
    const take = (gesture) => (free.delete(gesture) ? gesture : undefined);
    this.#chosen = Object.fromEntries(names.map((action) => [action, stored[action] === "" ? "" : take(stored[action])]));
    for (const action of names) this.#chosen[action] ??= take(this.#actions[action].preferred.find((name) => free.has(name)));
    for (const action of names) this.#chosen[action] ??= take([...free][0]) ?? "";
    const lists = names.map((action) => {
      const list = make("select", { name: action }, new Option("none", ""), ...gestures().map((name) => new Option(name, name)));
      list.value = this.#chosen[action];
      list.onchange = () => {
        // One gesture does one thing, so the action that had it takes this one's old gesture.
        const other = lists.find((each) => each !== list && each.value && each.value === list.value);
        if (other) this.#chosen[other.name] = other.value = this.#chosen[action];
        this.#chosen[action] = list.value;
        this.#save();
      };
      return list;
    });
    $(`${this.#name}-map`).replaceChildren(...lists.map((list) => make("label", {}, make("span", {}, list.name), list)));
  }

  #load() {
    try {
      return JSON.parse(localStorage.getItem(`${STORE}.${this.#name}`)) ?? {};
    } catch {
      return {};
    }
  }

  #save() {
    try {
      localStorage.setItem(`${STORE}.${this.#name}`, JSON.stringify(this.#chosen));
    } catch {
      // A browser that blocks storage still has the mapping until the page closes.
    }
  }
}
