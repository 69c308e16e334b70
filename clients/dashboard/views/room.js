// The overview of every session, with the links that open each, and the form that adds one.

import { describeDevice } from "../devices.js";
import { $, make, onPress, show, showOrHide } from "../dom.js";
import { describeFaults } from "../faults.js";
import { gestureText } from "../gesture.js";
import { Poll, post, request, token } from "../requests.js";

const POLL_MS = 400;

const cards = new Map();
const poll = new Poll("/room", showRoom);

function pageAddress(parameters, view = "live") {
  const given = Object.entries(parameters).filter(([, value]) => value);
  return new URL(`?${new URLSearchParams(given)}#${view}`, location.href).href;
}

function makeCard(id) {
  const parts = { marks: make("small"), gesture: make("p"), details: make("p", { className: "quiet" }), trouble: make("p", { className: "unknown" }), devices: make("ul"), own: make("a", {}, "This session's own link") };
  const heading = make("h2", {}, make("a", { href: pageAddress({ session: id, token }) }, id), parts.marks);
  return { ...parts, element: make("section", { className: "card" }, heading, parts.gesture, parts.details, parts.trouble, parts.devices, parts.own) };
}

function deviceLine(device) {
  const { armed, order, facts, reason, className } = describeDevice(device);
  return make("li", { className }, make("strong", {}, device.name), " ", make("b", { className: "state" }, armed), ` ${[order, facts, reason].filter(Boolean).join(" · ")}`);
}

function showCard(card, session) {
  const { id, source, model, state, reason, faults, calibration, recording, devices } = session, isCalibrating = calibration !== "idle";
  show(card.marks, recording ? "● recording" : "", "bad");
  show(card.gesture, isCalibrating ? "calibrating" : model === null ? "no model" : gestureText(session), `figure ${model === null ? "rest" : state}`);
  show(card.details, [source, model].filter(Boolean).join(" · "));
  showOrHide(card.trouble, model !== null && (reason ?? describeFaults(faults)));
  card.devices.replaceChildren(...devices.map(deviceLine));
  Object.assign(card.own, { hidden: !session.token, href: pageAddress({ session: id, token: session.token }) });
}

function showRoom(answer) {
  const sessions = answer?.sessions ?? [];
  for (const [id, card] of cards) {
    if (sessions.some((session) => session.id === id)) continue;
    card.element.remove();
    cards.delete(id);
  }
  for (const session of sessions) {
    if (!cards.has(session.id)) $("sessions").append(cards.set(session.id, makeCard(session.id)).get(session.id).element);
    showCard(cards.get(session.id), session);
  }
  Object.assign($("watch-link"), { hidden: !answer?.watch_token, href: pageAddress({ token: answer?.watch_token }, "stage") });
}

async function showOffers() {
  const { models = [], sources = [] } = (await request("/offers").catch(() => null)) ?? {};
  $("offered-sources").replaceChildren(...sources.map((source) => new Option(source.replace("*", ""))));
  $("new-model").replaceChildren(new Option("None: calibrate one", ""), ...models.map((model) => new Option(model, model)));
}

onPress($("add-session"), async () => {
  const body = { source: $("new-source").value.trim(), model: $("new-model").value || null };
  if (await post(`/sessions/${$("new-name").value}`, body, "PUT")) $("new-name").value = "";
  poll.expire();
});

export const room = {
  arm: "none",
  enter: showOffers,
  draw: () => poll.refresh(POLL_MS),
};
