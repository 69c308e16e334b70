// Shows the session's bridges in every view, with Stop, and with the buttons that arm, take off and land.

import { $, make, onPress, percent, show, showOrHide } from "./dom.js";
import { flash } from "./notices.js";
import { post, request, showError, subscribe } from "./requests.js";
import { isWatcher, service } from "./service.js";

const HOLD_MS = 1000;
const LOW_BATTERY_PERCENT = 20;
const LINKS = { up: "link up", down: "link down", one_way: "one-way link" };
const NOT_STOPPED = "Stop did not reach the service. A bridge that has lost the service holds by itself. Otherwise use its terminal.";

const cards = new Map();
let devices = [], isCurrent = false;

/** Return a bridge's words: whether it is armed, its order, the state of its device, and why it is held back. */
export function describeDevice({ state, problem }) {
  if (!state) return { armed: "unknown", order: "", facts: "", reason: problem, className: "absent" };
  const { armed, link, order, speed, battery_percent: battery, mode, held_back: reason } = state;
  return {
    armed: armed ? "ARMED" : "disarmed",
    order: order === null ? "no order" : speed ? `${order} ${percent(speed)}` : order,
    facts: [LINKS[link], battery !== null && `battery ${battery} %`, mode].filter(Boolean).join(" · "),
    reason,
    className: [armed && "armed", (link === "down" || (battery ?? 100) <= LOW_BATTERY_PERCENT) && "ailing"].filter(Boolean).join(" "),
  };
}

/** Make a button act only once it has been held down without a break. Its `value` is the word that it sends. */
function onHold(button, name) {
  let timer = null;
  const letGo = () => {
    clearTimeout(timer);
    button.classList.remove("holding");
  };
  const begin = () => {
    const [word, epoch] = [button.value, service.epoch]; // A stop during the hold begins another epoch, and so voids it.
    letGo();
    if (!word) return;
    button.classList.add("holding");
    timer = setTimeout(() => {
      letGo();
      if (word === button.value) post(`devices/${word}`, { name, epoch, time: service.time });
    }, HOLD_MS);
  };
  button.onpointerdown = (event) => event.button === 0 && begin();
  // If a click gave it the focus, a stray space bar or a keyboard bridge could hold it down later.
  button.onmousedown = (event) => event.preventDefault();
  button.onkeydown = (event) => event.repeat || ([" ", "Enter"].includes(event.key) ? begin() : letGo());
  button.onpointerup = button.onpointerleave = button.onpointercancel = button.onkeyup = button.onblur = letGo;
  button.oncontextmenu = (event) => event.preventDefault(); // a long touch is a hold
}

function makeCard(name) {
  const part = (className, tag = "span") => make(tag, { className });
  const parts = { armed: part("state", "b"), order: part("order"), facts: part("facts"), reason: part("reason"), hold: part("hold", "button"), land: part("land", "button") };
  parts.armed.role = "status";
  parts.land.textContent = "Land";
  onHold(parts.hold, name);
  onPress(parts.land, () => post("devices/land", { name }));
  const words = make("div", {}, make("p", {}, make("strong", {}, name), parts.armed, parts.order), make("p", {}, parts.facts, parts.reason));
  return { ...parts, element: make("li", {}, words, parts.hold, parts.land) };
}

function showCard(card, device) {
  const words = describeDevice(device), { armed, flies, page_arming: mayArm } = device.state ?? {};
  for (const part of ["armed", "order", "facts"]) show(card[part], words[part]);
  showOrHide(card.reason, words.reason);
  if (card.element.className !== words.className) card.element.className = words.className;
  // One button serves both words, so that it keeps the focus.
  const [word, label] = !armed ? ["arm", "Hold to arm"] : flies ? ["takeoff", "Hold to take off"] : ["", "Armed"];
  Object.assign(card.hold, { hidden: !mayArm || isWatcher(), value: word, ariaDisabled: !word });
  show(card.hold, label);
  card.land.hidden = !flies || isWatcher();
}

/** The operator's Stop reaches the whole room, and a session's token stops that session. */
async function stop() {
  if (isWatcher()) return;
  try {
    await request(service.role === "operator" ? "/room/stop" : "stop", {});
    flash("Stopped");
  } catch {
    showError(NOT_STOPPED);
  }
}

$("stop").onpointerdown = stop;
$("stop").onclick = (event) => event.detail === 0 && stop(); // from the keyboard
addEventListener("keydown", (event) => event.key === "Escape" && !event.repeat && stop(), true);
subscribe("devices", (message) => message.type === "devices" && ([devices, isCurrent] = [message.devices, true]), () => (isCurrent = false));

export function showDevices({ alarm }) {
  const names = devices.map(({ name }) => name), isKnown = isCurrent && alarm !== "No connection";
  for (const [name, card] of cards) {
    if (names.includes(name)) continue;
    card.element.remove();
    cards.delete(name);
  }
  for (const device of devices) {
    if (!cards.has(device.name)) $("devices").append(cards.set(device.name, makeCard(device.name)).get(device.name).element);
    showCard(cards.get(device.name), isKnown ? device : { problem: "the service cannot be reached" });
  }
  $("no-devices").hidden = devices.length > 0;
}
