// Maps gestures to a view's actions, and triggers to its deeds. The choice is stored in the browser.

import { $, make, show } from "./dom.js";
import { gestures, onHello, triggers } from "./service.js";

const STORE = "myorelay.mapping.1";
const PAIR_MIN_MS = 300, PAIR_MAX_MS = 2000; // the time between the triggers of a pair, as in the bridges

/** Each action has its direction, its arrow key, and the gestures that suit it best. */
export const FOUR_WAYS = {
  up: { direction: [0, 1], key: "ArrowUp", preferred: ["open"] },
  down: { direction: [0, -1], key: "ArrowDown", preferred: ["close", "fist"] },
  left: { direction: [-1, 0], key: "ArrowLeft", preferred: ["flexion"] },
  right: { direction: [1, 0], key: "ArrowRight", preferred: ["extension"] },
};

export class Mapping {
  #name; #actions; #deeds; #chosen = {}; #triggers = {}; #previous = { name: null };

  /** Each deed has the function `run`. It may have `twice`, if it needs a pair of triggers. None is mapped at first. */
  constructor(name, actions, deeds = {}) {
    [this.#name, this.#actions, this.#deeds] = [name, actions, deeds];
    onHello(() => this.#buildMenus());
  }

  get pairs() {
    return Object.entries(this.#chosen).filter(([, gesture]) => gesture);
  }

  gestureFor(key) {
    return this.pairs.find(([action]) => this.#actions[action].key === key)?.[1];
  }

  triggerFor(deed) {
    return this.#triggers[deed] || null;
  }

  /** Do a trigger's deed. Any other trigger, or null, parts a pair. */
  obey(name) {
    const now = performance.now(), sinceMs = now - this.#previous.at;
    const isPair = name === this.#previous.name && sinceMs >= PAIR_MIN_MS && sinceMs <= PAIR_MAX_MS;
    this.#previous = { name: isPair ? null : name, at: now };
    for (const [deed, { run, twice }] of Object.entries(this.#deeds)) {
      if (name !== null && this.#triggers[deed] === name && (isPair || !twice)) run();
    }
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
    const deeds = triggers().length ? Object.keys(this.#deeds) : [];
    this.#triggers = Object.fromEntries(deeds.map((deed) => [deed, triggers().includes(stored[deed]) ? stored[deed] : ""]));
    const lists = [...this.#lists(this.#chosen, gestures()), ...this.#lists(this.#triggers, triggers())];
    const title = ({ name }) => (this.#deeds[name]?.twice ? `${name}, twice` : name);
    $(`${this.#name}-map`).replaceChildren(...lists.map((list) => make("label", {}, make("span", {}, title(list)), list)));
  }

  /** Return a list of the options for each key of `chosen`, which the lists keep up to date. */
  #lists(chosen, options) {
    const lists = Object.keys(chosen).map((action) => {
      const list = make("select", { name: action }, new Option("none", ""), ...options.map((name) => new Option(name, name)));
      list.value = chosen[action];
      list.onchange = () => {
        // One gesture does one thing, so the action that had it takes this one's old gesture.
        const other = lists.find((each) => each !== list && each.value && each.value === list.value);
        if (other) chosen[other.name] = other.value = chosen[action];
        chosen[action] = list.value;
        this.#save();
      };
      return list;
    });
    return lists;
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
      localStorage.setItem(`${STORE}.${this.#name}`, JSON.stringify({ ...this.#load(), ...this.#chosen, ...this.#triggers }));
    } catch {
      // A browser that blocks storage still has the mapping until the page closes.
    }
  }
}
